// Four elements in five signed limbs of 51 bits, on AVX2's double-precision fused multiply-add.
//
// Doubles from 2^103 to 2^104 are 2^51 apart. So fma(a, b, 1.5 * 2^103) rounds a product to its high half,
// and a second fma gives the exact remainder. Each half lands in a fixed binade, where its bit pattern is
// an integer plus a constant, and columns are summed as integers. That takes a quarter fewer operations
// than the 32-bit integer multiplier does.
//
// Every double is a whole number, never subnormal, so no instruction's time depends on its operands. A
// remainder is within 2^51 however the product was rounded, so any rounding mode will do.
#pragma once

#include <immintrin.h>

#include "host/engine/radix51.hpp"

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__)
#error "this arithmetic is exact only in the order written"
#endif

namespace dppsi::curve {

struct Avx2Field {
  using Word = std::uint64_t __attribute__((vector_size(32)));
  using Real = double __attribute__((vector_size(32)));
  static constexpr std::uint32_t kLanes = 4;

  // Limbs within 2^50 + 2^13 of zero.
  struct Factor {
    Real limb[5];
  };
  // Limbs within 2^58 of zero, not carried, each stored plus kBias.
  struct Product {
    Word limb[5];
  };
  // The first term keeps a limb positive. The second makes its carry round to nearest.
  static constexpr std::uint64_t kBias = (std::uint64_t{1} << 62) + (std::uint64_t{1} << 50);

  DPPSI_ROUTINE static Factor factor(const Product& a) {
    return carry([&](int i) { return a.limb[i]; });
  }

  DPPSI_INLINE static Product product(const Factor& a) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = Word(a.limb[i] + kLow) + (kBias - kLowBits);
    return r;
  }

  DPPSI_ROUTINE static Factor add(const Product& a, const Product& b) {
    return carry([&](int i) { return a.limb[i] + (b.limb[i] - kBias); });
  }

  DPPSI_ROUTINE static Factor sub(const Product& a, const Product& b) {
    return carry([&](int i) { return a.limb[i] - (b.limb[i] - kBias); });
  }

  DPPSI_ROUTINE static void mul(Product& out, const Factor& left, const Factor& b) {
    const Factor a = left;
    fold(
        out, [&](int k) __attribute__((always_inline)) {
          Column column;
          DPPSI_UNROLL
          for (int i = k < 5 ? 0 : k - 4; i <= k && i < 5; ++i) column.add(a.limb[i], b.limb[k - i]);
          return column;
        });
  }

  DPPSI_ROUTINE static void square(Product& out, const Factor& a) { square_inline(out, a); }

  DPPSI_ROUTINE static void square_in_place(Factor& a) {
    Product r;
    square_inline(r, a);
    a = carry([&](int i) { return r.limb[i]; });
  }

  DPPSI_ROUTINE static Factor scale_add(const Factor& a, std::uint32_t k, const Product& b) {
    const Real scale = Real{} + static_cast<double>(k);
    Column columns[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) columns[i].add(scale, a.limb[i]);
    // The last high half is small, and the low 32 bits of its pattern are its value.
    const Word wrapped = Word(_mm256_mul_epi32(__m256i(columns[4].high), __m256i(splat<Word>(19))));
    return carry([&](int i) {
      return b.limb[i] + columns[i].low + (i == 0 ? wrapped : columns[i - 1].high - kHighBits) - kLowBits;
    });
  }

  DPPSI_INLINE static Factor select(Word chosen, const Factor& a, const Factor& b) {
    // Hides from the optimiser that the mask has only two values, which would invite a branch.
    asm("" : "+x"(chosen));
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = _mm256_blendv_pd(b.limb[i], a.limb[i], Real(chosen));
    return r;
  }

  DPPSI_INLINE static Factor from_words(const Word (&words)[4]) {
    Word limbs[5];
    split51(words, limbs);
    return carry([&](int i) { return limbs[i] + kBias; });
  }

  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) {
    Word limbs[5];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) limbs[i] = Word(a.limb[i] + kLow) + (prime_limb51(i) - kLowBits);
    join51(limbs, words);
  }

 private:
  // The middles of the two binades. They take high halves up to 2^102, and low halves up to 2^51.
  static constexpr double kHigh = 0x1.8p103;
  static constexpr double kLow = 0x1.8p52;
  static constexpr std::uint64_t kHighBits = 0x4668000000000000;
  static constexpr std::uint64_t kLowBits = 0x4338000000000000;

  // A sum of products, as the sums of `terms` bit patterns of each half.
  struct Column {
    Word low{};
    Word high{};
    std::uint64_t terms = 0;

    DPPSI_INLINE void add(Real a, Real b) {
      const Real rounded = _mm256_fmadd_pd(a, b, Real{} + kHigh);
      high += Word(rounded);
      low += Word(_mm256_fmadd_pd(a, b, (kHigh + kLow) - rounded));
      ++terms;
      // Left to themselves, compilers form all the products first and spill them.
      asm volatile("" : "+x"(high), "+x"(low));
    }
  };

  // Joins column(0) to column(8) into five limbs: 2^255 is 19. A high half belongs one column up.
  template <class MakeColumn>
  DPPSI_INLINE static void fold(Product& out, MakeColumn column) {
    const Column middle = column(4);
    Column below;
    Column below_upper = middle;
    DPPSI_UNROLL
    for (int k = 0; k < 5; ++k) {
      const Column upper = k < 4 ? column(k + 5) : Column();
      const Column lower = k < 4 ? column(k) : middle;
      const std::uint64_t patterns =
          (lower.terms + 19 * upper.terms) * kLowBits + (below.terms + 19 * below_upper.terms) * kHighBits;
      out.limb[k] = lower.low + below.high + (kBias - patterns) + times_19(upper.low + below_upper.high);
      below = lower;
      below_upper = upper;
    }
  }

  DPPSI_INLINE static void square_inline(Product& out, const Factor a) {
    fold(
        out, [&](int k) __attribute__((always_inline)) {
          Column column;
          DPPSI_UNROLL
          for (int i = k < 5 ? 0 : k - 4; 2 * i <= k; ++i)
            column.add(2 * i == k ? a.limb[i] : a.limb[i] + a.limb[i], a.limb[k - i]);
          return column;
        });
  }

  // Takes limb(0) to limb(4), each kBias plus a value within 2^59. The five carries are independent.
  template <class Limb>
  DPPSI_INLINE static Factor carry(Limb limb) {
    constexpr std::uint64_t kTwoTo52Bits = 0x4330000000000000;
    const Word top = limb(4);
    Word carried = Word(_mm256_mul_epu32(__m256i(top >> 51), __m256i(splat<Word>(19))));
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      const Word own = i == 4 ? top : limb(i);
      r.limb[i] =
          Real(((own & kMask51) | kTwoTo52Bits) + carried) - (0x1p52 + 0x1p50 + (i == 0 ? 19 : 1) * 0x1p11);
      carried = own >> 51;
    }
    return r;
  }
};

}  // namespace dppsi::curve
