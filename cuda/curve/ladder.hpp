// The Montgomery ladder of RFC 7748, without its final inversion.
#pragma once

#include "cuda/curve/field.hpp"
#include "cuda/curve/types.hpp"

namespace dppsi::curve {

constexpr std::uint32_t kMontgomeryA = 486662;
constexpr std::uint32_t kA24 = (kMontgomeryA - 2) / 4;

// Doubles the point whose x + z and x - z are given.
template <class F>
DPPSI_INLINE void double_point(const Factor<F>& sum, const Factor<F>& difference, Product<F>& x,
                               Product<F>& z) {
  Product<F> aa;
  Product<F> bb;
  F::square(aa, sum);
  F::square(bb, difference);
  const Factor<F>& first = F::factor(aa);
  const Factor<F>& second = F::factor(bb);
  Factor<F> e;
  Factor<F> scaled;
  if constexpr (HasJointOperations<F>) {
    F::sub_and_scale(e, scaled, first, second, kA24);
  } else {
    e = F::sub(aa, bb);
    scaled = F::scale_add(e, kA24, aa);
  }
  F::mul(x, first, second);
  F::mul(z, e, scaled);
}

template <class F>
DPPSI_ROUTINE Projective<F> times_eight(const Projective<F>& point) {
  Product<F> x = F::product(point.x);
  Product<F> z = F::product(point.z);
  DPPSI_NO_UNROLL
  for (int i = 0; i < 3; ++i) double_point<F>(F::add(x, z), F::sub(x, z), x, z);
  return {F::factor(x), F::factor(z)};
}

// Clamping fixes bit 254 at one and bits 0 to 2 at zero, so those four steps are plain doublings.
// The differential addition is symmetric in its inputs, so a step needs no swap: it only selects
// which of the two points to double.
template <class F>
DPPSI_ROUTINE Projective<F> ladder(const Scalar& scalar, const Factor<F>& u) {
  Product<F> sum_x = F::product(u);
  Product<F> sum_z = F::product(constant<F>(1));
  Product<F> twice_x;
  Product<F> twice_z;
  double_point<F>(F::add(sum_x, sum_z), F::sub(sum_x, sum_z), twice_x, twice_z);

  std::uint32_t last_bit = 1;
  DPPSI_NO_UNROLL
  for (std::uint32_t position = 253; position >= 3; --position) {
    const std::uint32_t bit = (scalar.words[position >> 5] >> (position & 31)) & 1;
    const Word<F> changed = splat<Word<F>>(0 - std::uint64_t{bit ^ last_bit});
    last_bit = bit;

    Factor<F> a;
    Factor<F> b;
    Factor<F> c;
    Factor<F> d;
    add_and_sub<F>(a, b, twice_x, twice_z);
    add_and_sub<F>(c, d, sum_x, sum_z);
    Product<F> da;
    Product<F> cb;
    F::mul(da, d, a);
    F::mul(cb, c, b);
    double_point<F>(F::select(changed, c, a), F::select(changed, d, b), twice_x, twice_z);
    Factor<F> together;
    Factor<F> apart;
    add_and_sub<F>(together, apart, da, cb);
    F::square(da, apart);
    F::square(sum_x, together);
    F::mul(sum_z, u, F::factor(da));
  }

  const Word<F> odd = splat<Word<F>>(0 - std::uint64_t{last_bit});
  return times_eight<F>({F::select(odd, F::factor(sum_x), F::factor(twice_x)),
                         F::select(odd, F::factor(sum_z), F::factor(twice_z))});
}

}  // namespace dppsi::curve
