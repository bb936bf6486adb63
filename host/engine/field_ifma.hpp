// Eight elements in five limbs of 51 bits each, on AVX-512 IFMA's 52-bit multiply-add.
#pragma once

#include "host/engine/radix51.hpp"

namespace dppsi::curve {

// `Madd` supplies the word type and the two instructions, low(sum, a, b) and high(sum, a, b), so that
// the tests can run this arithmetic on a CPU that lacks them.
template <class Madd>
struct IfmaField {
  using Word = typename Madd::Word;
  static constexpr std::uint32_t kLanes = sizeof(Word) / 8;

  // Limbs below 2^52: the multiplier ignores higher bits.
  struct Factor {
    Word limb[5];
  };
  // Limbs below 2^61, not carried.
  struct Product {
    Word limb[5];
  };

  // Takes any limbs. The five carries are independent of each other.
  DPPSI_INLINE static Factor factor(const Product& a) {
    Factor r;
    r.limb[0] = Madd::low(a.limb[0] & kMask51, a.limb[4] >> 51, splat<Word>(19));
    DPPSI_UNROLL
    for (int i = 1; i < 5; ++i) r.limb[i] = (a.limb[i] & kMask51) + (a.limb[i - 1] >> 51);
    return r;
  }

  DPPSI_INLINE static Product product(const Factor& a) {
    return {{a.limb[0], a.limb[1], a.limb[2], a.limb[3], a.limb[4]}};
  }

  DPPSI_INLINE static Factor add(const Product& a, const Product& b) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = a.limb[i] + b.limb[i];
    return factor(r);
  }

  DPPSI_INLINE static Factor sub(const Product& a, const Product& b) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = a.limb[i] + (prime_limb51(i) << 11) - b.limb[i];
    return factor(r);
  }

  // Ten columns below 2^56 to five: 2^255 is 19.
  DPPSI_INLINE static Product fold(const Word (&column)[10]) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = column[i] + times_19(column[i + 5]);
    return r;
  }

  // A high half weighs 2^52, twice the radix. So each column sums high halves, doubles, then adds low
  // halves. The loops run across the columns, so neighbouring instructions are independent.
  DPPSI_INLINE static void mul(Product& out, const Factor& a, const Factor& b) {
    Word column[10] = {};
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      DPPSI_UNROLL
      for (int j = 0; j < 5; ++j) column[i + j + 1] = Madd::high(column[i + j + 1], a.limb[i], b.limb[j]);
    }
    double_columns(column);
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      DPPSI_UNROLL
      for (int j = 0; j < 5; ++j) column[i + j] = Madd::low(column[i + j], a.limb[i], b.limb[j]);
    }
    out = fold(column);
  }

  // Cross terms count twice, and a doubled limb would not fit the multiplier. So the weights 4, 2 and 1
  // are applied by doubling the columns twice.
  DPPSI_INLINE static void square(Product& out, const Factor& a) {
    Word column[10] = {};
    DPPSI_UNROLL
    for (int i = 0; i < 4; ++i) {
      DPPSI_UNROLL
      for (int j = i + 1; j < 5; ++j) column[i + j + 1] = Madd::high(column[i + j + 1], a.limb[i], a.limb[j]);
    }
    DPPSI_UNROLL
    for (int k = 2; k < 9; ++k) column[k] += column[k];
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      column[2 * i + 1] = Madd::high(column[2 * i + 1], a.limb[i], a.limb[i]);
      DPPSI_UNROLL
      for (int j = i + 1; j < 5; ++j) column[i + j] = Madd::low(column[i + j], a.limb[i], a.limb[j]);
    }
    double_columns(column);
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) column[i + i] = Madd::low(column[i + i], a.limb[i], a.limb[i]);
    out = fold(column);
  }

  DPPSI_INLINE static void square_in_place(Factor& a) {
    Product r;
    square(r, a);
    a = factor(r);
  }

  DPPSI_INLINE static Factor scale_add(const Factor& a, std::uint32_t k, const Product& b) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = Madd::low(b.limb[i], a.limb[i], splat<Word>(k));
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      const Word high = Madd::high(Word{}, a.limb[i], splat<Word>(k));
      r.limb[(i + 1) % 5] =
          i == 4 ? Madd::low(r.limb[0], high, splat<Word>(38)) : r.limb[i + 1] + high + high;
    }
    return factor(r);
  }

  DPPSI_INLINE static Factor select(Word mask, const Factor& a, const Factor& b) {
    return select_limbs(mask, a, b);
  }

  DPPSI_INLINE static Factor from_words(const Word (&words)[4]) {
    Factor r;
    split51(words, r.limb);
    return r;
  }

  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) { join51(a.limb, words); }

 private:
  DPPSI_INLINE static void double_columns(Word (&column)[10]) {
    DPPSI_UNROLL
    for (int k = 1; k < 10; ++k) column[k] += column[k];
  }
};

}  // namespace dppsi::curve
