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

  DPPSI_ROUTINE static Factor<F> times_a(const Factor<F>& x) {
    return F::scale_add(x, kMontgomeryA, F::product(constant<F>(0)));
  }

  // Steps 1 to 15. Returns the value to raise to (p - 5) / 8. The candidate root of gx1 / gxd is
  // gx1 * (gx1 * gxd)^((p - 5) / 8), which is the RFC's times a fourth root of one, and needs no gxd^7.
  DPPSI_ROUTINE Factor<F> begin(const Factor<F>& element) {
    u = element;
    Product<F> uu;
    F::square(uu, u);
    twice_uu = F::add(uu, uu);
    xd = F::scale_add(twice_uu, 1, F::product(constant<F>(1)));
    const Factor<F> xd2 = squared<F>(xd);
    gxd = times<F>(xd2, xd);
    gx1 = times_a(minus<F>(times_a(times_a(twice_uu)), xd2));
    return times<F>(gx1, gxd);
  }

  // Steps 17 to 39, with one square for the RFC's three. Let i be sqrt(-1). Then y11^2 * gxd is gx1 times 1,
  // -1, -i or i, and the root is y11 times 1, i, (i + 1) * u or (i - 1) * u. Only the first two are of gx1.
  DPPSI_ROUTINE MappedPoint<F> finish(const Factor<F>& power) const {
    const auto i_plus = [](int k) {
      return constant<F>(0xc4ee1b274a0ea0b0 + k, 0x2f431806ad2fe478, 0x2b4d00993dfbd7a7, 0x2b8324804fc1df0b);
    };
    const Factor<F> y11 = times<F>(power, gx1);
    const Product<F> check = F::product(times<F>(squared<F>(y11), gxd));
    const Word<F> by_one = is_zero<F>(F::sub(check, F::product(gx1)));
    const Word<F> first = by_one | is_zero<F>(F::add(check, F::product(gx1)));
    const Word<F> by_i = is_zero<F>(F::sub(check, F::product(times<F>(gx1, i_plus(0)))));
    const Factor<F> y = times<F>(y11, F::select(first, F::select(by_one, constant<F>(1), i_plus(0)),
                                                times<F>(u, F::select(by_i, i_plus(-1), i_plus(1)))));
    return {minus<F>(constant<F>(0), times_a(F::select(first, constant<F>(1), twice_uu))), xd,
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
  MappedPoint<F> points[2] = {};
  if constexpr (requires { F::kPrefersSmallCode; }) {
    Factor<F> u = u0;
    DPPSI_NO_UNROLL
    for (int i = 0; i < 2; ++i, u = u1) {
      Elligator<F> map;
      const Factor<F> power = power_p58(Several<F, 1>{{map.begin(u)}}).at[0];
      points[0] = points[1];
      points[1] = map.finish(power);
    }
  } else {
    Elligator<F> first;
    Elligator<F> second;
    const auto powers = power_p58(Several<F, 2>{{first.begin(u0), second.begin(u1)}});
    points[0] = first.finish(powers.at[0]);
    points[1] = second.finish(powers.at[1]);
  }
  return times_eight<F>(add_distinct<F>(points[0], points[1]));
}

}  // namespace dppsi::curve
