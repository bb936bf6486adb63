// Elements in five signed limbs of 51 bits, on fused multiply-add: four with AVX2, eight with AVX-512F, and
// one in a GPU's thread.
//
// On a CPU the operations are calls, not inlined, so that a ladder step fits the micro-op cache.
#pragma once

#include "cuda/curve/fma51.hpp"

namespace dppsi::curve {

template <class V>
struct FmaField {
  using Word = typename V::Word;
  using Real = typename V::Real;
  static constexpr std::uint32_t kLanes = sizeof(Word) / 8;
  static constexpr std::uint64_t kBias = fma51::kBias;

  // Whole numbers within 2^50 + 2^25 of zero.
  struct Factor {
    Real limb[5];
  };
  // Limbs within 2^58 of zero, not carried, each stored plus kBias.
  struct Product {
    Word limb[5];
  };

  DPPSI_ROUTINE static Factor factor(const Product& a) { return carry(a.limb); }

  DPPSI_INLINE static Product product(const Factor& a) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = as_integer(a.limb[i]) + kBias;
    return r;
  }

  DPPSI_ROUTINE static Factor add(const Product& a, const Product& b) {
    Word limbs[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) limbs[i] = a.limb[i] + unbiased(b.limb[i]);
    return carry(limbs);
  }

  DPPSI_ROUTINE static Factor sub(const Product& a, const Product& b) {
    Word limbs[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) limbs[i] = a.limb[i] - unbiased(b.limb[i]);
    return carry(limbs);
  }

  DPPSI_ROUTINE static void add_and_sub(Factor& sum, Factor& difference, const Product& a, const Product& b) {
    Word sums[5];
    Word differences[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      const Word value = unbiased(b.limb[i]);
      sums[i] = a.limb[i] + value;
      differences[i] = a.limb[i] - value;
    }
    sum = carry(sums);
    difference = carry(differences);
  }

  DPPSI_ROUTINE static void mul(Product& out, const Factor& a, const Factor& b) {
    fma51::multiply<V>(out.limb, a.limb, b.limb);
  }

  DPPSI_ROUTINE static void square(Product& out, const Factor& a) { fma51::square<V>(out.limb, a.limb); }

  DPPSI_ROUTINE static void square_in_place(Factor& a) {
    Word limbs[5];
    fma51::square<V>(limbs, a.limb);
    a = carry(limbs);
  }

  DPPSI_ROUTINE static Factor scale_add(const Factor& a, std::uint32_t k, const Product& b) {
    return carry_scaled(a.limb, k, factor(b));
  }

  DPPSI_INLINE static void sub_and_scale(Factor& difference, Factor& scaled, const Factor& a, const Factor& b,
                                         std::uint32_t k) {
    Real limbs[5];
    Real high[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      limbs[i] = a.limb[i] - b.limb[i];
      high[i] = high_part(limbs[i]);
    }
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) difference.limb[i] = plus_carry(limbs[i] - high[i], high, i);
    scaled = carry_scaled(limbs, k, a);
  }

  DPPSI_INLINE static Factor select(Word chosen, const Factor& a, const Factor& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = V::blend(chosen, a.limb[i], b.limb[i]);
    return r;
  }

  DPPSI_INLINE static Factor from_words(const Word (&words)[4]) {
    Product r;
    split51(words, r.limb);
    for (Word& limb : r.limb) limb += kBias;
    return factor(r);
  }

  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) {
    Word limbs[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) limbs[i] = as_integer(a.limb[i]) + prime_limb51(i);
    join51(limbs, words);
  }

 private:
  struct Constants {
    Word bias, mask, nineteen;
  };

  DPPSI_INLINE static const Constants& constants() {
    static constexpr Constants kConstants = {Word{} + kBias, Word{} + (kMask51 | (std::uint64_t{1} << 62)),
                                             Word{} + 19};
    return V::in_memory(kConstants);
  }

  DPPSI_INLINE static Word as_integer(Real limb) { return V::bits(limb + fma51::kLow) - fma51::kLowBits; }

  DPPSI_INLINE static Word unbiased(Word limb) {
    Word value = limb - constants().bias;
    // Or the subtraction would be repeated for each use.
    V::pin(value);
    return value;
  }

  // Takes limbs within 2^59 of kBias. The five carries are independent of each other. The mask keeps
  // bit 62, and with that bit a sum n below 2^52 is the double 2 + n / 2^51. Scaling it back is exact, and
  // takes off what is left of kBias too.
  DPPSI_INLINE static Factor carry(const Word (&limbs)[5]) {
    const Constants& c = constants();
    Word carried = V::low_product(limbs[4] >> 51, c.nineteen);
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      const double excess = 0x1p52 + 0x1p50 + (i == 0 ? 19 : 1) * static_cast<double>(kBias >> 51);
      r.limb[i] = V::fused(V::real((limbs[i] & c.mask) + carried), Real{} + 0x1p51, Real{} - excess);
      carried = limbs[i] >> 51;
    }
    return r;
  }

  // The nearest multiple of 2^51.
  DPPSI_INLINE static Real high_part(Real value) { return (value + fma51::kHigh) - fma51::kHigh; }

  DPPSI_INLINE static Real plus_carry(Real low, const Real (&high)[5], int i) {
    return V::fused(high[(i + 4) % 5], Real{} + (i == 0 ? 19 : 1) * 0x1p-51, low);
  }

  // a * k + b, where a may be twice as large as a factor. The high part comes from a rounded sum, which
  // is off by at most 2^17, and the rest is exact.
  DPPSI_INLINE static Factor carry_scaled(const Real (&a)[5], std::uint32_t k, const Factor& b) {
    const Real scale = Real{} + static_cast<double>(k);
    Real high[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) high[i] = high_part(V::fused(a[i], scale, b.limb[i]));
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = plus_carry(V::fused(a[i], scale, -high[i]) + b.limb[i], high, i);
    return r;
  }
};

}  // namespace dppsi::curve
