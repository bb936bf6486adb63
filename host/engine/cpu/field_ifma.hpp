// Eight elements in five limbs of 52 bits each, on AVX-512 IFMA's 52-bit multiply-add.
//
// Adds and shifts share the multiplier's ports, so the radix is the one that needs fewest of them: a high
// half belongs to the next column as it is, and a carried limb needs no mask.
#pragma once

#include "cuda/curve/radix51.hpp"

namespace dppsi::curve {

// `Madd` supplies the word type and the two instructions, low(sum, a, b) and high(sum, a, b), so that
// the tests can run this arithmetic on a CPU that lacks them.
template <class Madd>
struct IfmaField {
  using Word = typename Madd::Word;
  static constexpr std::uint32_t kLanes = sizeof(Word) / 8;

  // Only the low 52 bits of a limb count, as for the multiplier. The top limb is below 2^47 + 2^12.
  struct Factor {
    Word limb[5];
  };
  // Limbs below 2^56, not carried.
  struct Product {
    Word limb[5];
  };

  // Takes limbs below 2^63. 2^255 is 19.
  DPPSI_INLINE static Factor factor(const Product& a) {
    Factor r;
    r.limb[0] = Madd::low(a.limb[0], a.limb[4] >> 47, splat<Word>(19));
    DPPSI_UNROLL
    for (int i = 1; i < 5; ++i) r.limb[i] = (i < 4 ? a.limb[i] : a.limb[i] & kMask47) + (r.limb[i - 1] >> 52);
    return r;
  }

  DPPSI_INLINE static Product product(const Factor& a) {
    return {{a.limb[0] & kMask52, a.limb[1] & kMask52, a.limb[2] & kMask52, a.limb[3] & kMask52, a.limb[4]}};
  }

  DPPSI_INLINE static Factor add(const Product& a, const Product& b) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = a.limb[i] + b.limb[i];
    return factor(r);
  }

  // 1024p keeps every limb positive.
  DPPSI_INLINE static Factor sub(const Product& a, const Product& b) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      const std::uint64_t prime = i == 4 ? kMask47 : kMask52 - (i == 0 ? 18 : 0);
      r.limb[i] = a.limb[i] + (prime << 10) - b.limb[i];
    }
    return factor(r);
  }

  // The loops run across the columns, so neighbouring instructions are independent. The upper columns, which
  // have the longer way to go, come first.
  DPPSI_INLINE static void mul(Product& out, const Factor& a, const Factor& b) {
    Word column[10] = {};
    DPPSI_UNROLL
    for (int i = 4; i >= 0; --i) {
      DPPSI_UNROLL
      for (int j = 4; j >= 0; --j) column[i + j + 1] = Madd::high(column[i + j + 1], a.limb[i], b.limb[j]);
      DPPSI_UNROLL
      for (int j = 4; j >= 0; --j) column[i + j] = Madd::low(column[i + j], a.limb[i], b.limb[j]);
    }
    out = fold(column);
  }

  // A doubled limb would not fit the multiplier, so the columns of cross terms are doubled.
  DPPSI_INLINE static void square(Product& out, const Factor& a) {
    Word column[10] = {};
    DPPSI_UNROLL
    for (int i = 0; i < 4; ++i) {
      DPPSI_UNROLL
      for (int j = 4; j > i; --j) column[i + j + 1] = Madd::high(column[i + j + 1], a.limb[i], a.limb[j]);
      DPPSI_UNROLL
      for (int j = 4; j > i; --j) column[i + j] = Madd::low(column[i + j], a.limb[i], a.limb[j]);
    }
    DPPSI_UNROLL
    for (int k = 9; k >= 0; --k) {
      const Word doubled = column[k] + column[k];
      column[k] = k % 2 == 0 ? Madd::low(doubled, a.limb[k / 2], a.limb[k / 2])
                             : Madd::high(doubled, a.limb[k / 2], a.limb[k / 2]);
    }
    out = fold(column);
  }

  DPPSI_INLINE static void square_in_place(Factor& a) {
    Product r;
    square(r, a);
    a = factor(r);
  }

  DPPSI_INLINE static Factor scale_add(const Factor& a, std::uint32_t k, const Product& b) {
    const Word scale = splat<Word>(k);
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = Madd::low(b.limb[i], a.limb[i], scale);
    DPPSI_UNROLL
    for (int i = 1; i < 5; ++i) r.limb[i] = Madd::high(r.limb[i], a.limb[i - 1], scale);
    r.limb[0] = Madd::low(r.limb[0], Madd::high(Word{}, a.limb[4], scale), splat<Word>(kWrap));
    return factor(r);
  }

  DPPSI_INLINE static Factor select(Word mask, const Factor& a, const Factor& b) {
    return select_limbs(mask, a, b);
  }

  DPPSI_INLINE static Factor from_words(const Word (&w)[4]) {
    return {{w[0], w[0] >> 52 | w[1] << 12, w[1] >> 40 | w[2] << 24, w[2] >> 28 | w[3] << 36,
             (w[3] >> 16) & kMask47}};
  }

  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) {
    const auto [l] = product(a);
    const Word packed[4] = {l[0] | l[1] << 52, l[1] >> 12 | l[2] << 40, l[2] >> 24 | l[3] << 28,
                            l[3] >> 36 | l[4] << 16};
    Word limbs[5];
    split51(packed, limbs);
    limbs[4] = packed[3] >> 12;
    join51(limbs, words);
  }

 private:
  static constexpr std::uint64_t kMask47 = (std::uint64_t{1} << 47) - 1;
  static constexpr std::uint64_t kMask52 = (std::uint64_t{1} << 52) - 1;
  static constexpr std::uint64_t kWrap = 608;  // 2^260

  // Ten columns to five, on the multiplier. The last is below 2^42 + 2^9, so its product has no high half.
  DPPSI_INLINE static Product fold(Word (&column)[10]) {
    const Word wrap = splat<Word>(kWrap);
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      r.limb[i] = Madd::low(column[i], column[i + 5], wrap);
      if (i == 4) break;
      column[i + 1] = Madd::high(column[i + 1], column[i + 5], wrap);
      column[i + 6] += column[i + 5] >> 52;
    }
    return r;
  }
};

}  // namespace dppsi::curve
