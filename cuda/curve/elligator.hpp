// The map from two field elements to one point: RFC 9380, sections 3 and G.2.1.
#pragma once

#include "cuda/curve/inversion.hpp"
#include "cuda/curve/ladder.hpp"

namespace dppsi::curve {

// A whole point of the curve: u = numerator / denominator, and v.
template <class F>
struct MappedPoint {
  Factor<F> numerator;
  Factor<F> denominator;
  Factor<F> v;
};

// Elligator 2 on one element, split round its single exponentiation so that two maps can share a loop.
// The step numbers are the RFC's.
template <class F>
struct Elligator {
  Factor<F> u;
  Factor<F> twice_uu;
  Factor<F> xd;
  Factor<F> gxd;
  Factor<F> gx1;
  Factor<F> scale;

  DPPSI_INLINE static Factor<F> minus_a() { return minus<F>(constant<F>(0), constant<F>(kMontgomeryA)); }

  // Steps 1 to 15. Returns the value to raise to (p - 5) / 8.
  DPPSI_ROUTINE Factor<F> begin(const Factor<F>& element) {
    u = element;
    Product<F> uu;
    F::square(uu, u);
    twice_uu = F::add(uu, uu);
    xd = F::scale_add(twice_uu, 1, F::product(constant<F>(1)));
    const Factor<F> xd2 = squared<F>(xd);
    gxd = times<F>(xd2, xd);
    const Factor<F> a_squared = constant<F>(std::uint64_t{kMontgomeryA} * kMontgomeryA);
    gx1 = times<F>(minus<F>(xd2, times<F>(a_squared, twice_uu)), minus_a());
    const Factor<F> gxd2 = squared<F>(gxd);
    scale = times<F>(times<F>(gxd2, gxd), gx1);
    return times<F>(squared<F>(gxd2), scale);
  }

  // All ones where root^2 = g / gxd.
  DPPSI_INLINE Word<F> is_root(const Factor<F>& root, const Factor<F>& g) const {
    return is_zero<F>(minus<F>(times<F>(squared<F>(root), gxd), g));
  }

  // The candidate itself, or the candidate times sqrt(-1).
  DPPSI_INLINE Factor<F> better_root(const Factor<F>& candidate, const Factor<F>& g) const {
    const Factor<F> sqrt_minus_one =
        constant<F>(0xc4ee1b274a0ea0b0, 0x2f431806ad2fe478, 0x2b4d00993dfbd7a7, 0x2b8324804fc1df0b);
    return F::select(is_root(candidate, g), candidate, times<F>(candidate, sqrt_minus_one));
  }

  // Steps 17 to 39.
  DPPSI_ROUTINE MappedPoint<F> finish(const Factor<F>& power) const {
    const Factor<F> two_to_p38 =
        constant<F>(0xc4ee1b274a0ea0b1, 0x2f431806ad2fe478, 0x2b4d00993dfbd7a7, 0x2b8324804fc1df0b);
    const Factor<F> y11 = times<F>(power, scale);
    const Factor<F> y1 = better_root(y11, gx1);
    const Factor<F> y2 = better_root(times<F>(times<F>(y11, u), two_to_p38), times<F>(gx1, twice_uu));
    const Word<F> first = is_root(y1, gx1);
    const Factor<F> y = F::select(first, y1, y2);
    return {F::select(first, minus_a(), times<F>(minus_a(), twice_uu)), xd,
            F::select(first ^ is_odd<F>(y), minus<F>(constant<F>(0), y), y)};
  }
};

// The chord rule, kept projective. It does not cover p = q, which takes two related halves of one
// SHA-512 expansion: a chance near 2^-253 per id.
template <class F>
DPPSI_ROUTINE Projective<F> add_distinct(const MappedPoint<F>& p, const MappedPoint<F>& q) {
  const Factor<F> common = times<F>(p.denominator, q.denominator);
  const Product<F> pu = F::product(times<F>(p.numerator, q.denominator));
  const Product<F> qu = F::product(times<F>(q.numerator, p.denominator));
  const Factor<F> run2 = squared<F>(F::sub(qu, pu));
  const Factor<F> rise2 = squared<F>(times<F>(minus<F>(q.v, p.v), common));
  const Factor<F> rest = F::scale_add(common, kMontgomeryA, F::product(F::add(pu, qu)));
  return {minus<F>(times<F>(rise2, common), times<F>(rest, run2)), times<F>(common, run2)};
}

// Maps both elements, adds the points and clears the cofactor.
template <class F>
DPPSI_ROUTINE Projective<F> map_to_curve(const Factor<F>& u0, const Factor<F>& u1) {
  Elligator<F> first;
  Elligator<F> second;
  const auto powers = power_p58(Several<F, 2>{{first.begin(u0), second.begin(u1)}});
  return times_eight<F>(add_distinct<F>(first.finish(powers.at[0]), second.finish(powers.at[1])));
}

}  // namespace dppsi::curve
