// Conversions between four 64-bit words and five limbs of 51 bits.
#pragma once

#include "cuda/curve/field.hpp"

namespace dppsi::curve {

constexpr std::uint64_t kMask51 = (std::uint64_t{1} << 51) - 1;

// Limb i of p.
DPPSI_INLINE constexpr std::uint64_t prime_limb51(int i) {
  return i == 0 ? kMask51 - 18 : kMask51;
}

template <class W>
DPPSI_INLINE W times_19(W x) {
  return x + (x + x) + (x << 4);
}

template <class W>
DPPSI_INLINE void split51(const W (&words)[4], W (&limbs)[5]) {
  limbs[0] = words[0] & kMask51;
  limbs[1] = ((words[0] >> 51) | (words[1] << 13)) & kMask51;
  limbs[2] = ((words[1] >> 38) | (words[2] << 26)) & kMask51;
  limbs[3] = ((words[2] >> 25) | (words[3] << 39)) & kMask51;
  limbs[4] = (words[3] >> 12) & kMask51;
}

// Takes limbs below 2^62 and gives the canonical value.
template <class W>
DPPSI_INLINE void join51(const W (&limbs)[5], W (&words)[4]) {
  W r[5];
  r[0] = (limbs[0] & kMask51) + times_19(limbs[4] >> 51);
  for (int i = 1; i < 5; ++i) r[i] = (limbs[i] & kMask51) + (limbs[i - 1] >> 51);

  // The value is now below 2p. It is at least p exactly when adding 19 reaches bit 255.
  W excess = splat<W>(19);
  for (const W& limb : r) excess = (limb + excess) >> 51;
  W carry = times_19(excess);
  for (W& limb : r) {
    limb += carry;
    carry = limb >> 51;
    limb &= kMask51;
  }
  words[0] = r[0] | (r[1] << 51);
  words[1] = (r[1] >> 13) | (r[2] << 38);
  words[2] = (r[2] >> 26) | (r[3] << 25);
  words[3] = (r[3] >> 39) | (r[4] << 12);
}

template <class Element, class W>
DPPSI_INLINE Element select_limbs(W mask, const Element& a, const Element& b) {
  Element r;
  DPPSI_UNROLL
  for (unsigned i = 0; i < sizeof(r.limb) / sizeof(W); ++i) r.limb[i] = choose(mask, a.limb[i], b.limb[i]);
  return r;
}

}  // namespace dppsi::curve
