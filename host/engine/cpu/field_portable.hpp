// One element in five limbs of 51 bits, with 128-bit products. Runs on any 64-bit CPU.
#pragma once

#include "cuda/curve/radix51.hpp"

namespace dppsi::curve {

struct PortableField {
  using Word = std::uint64_t;
  using Wide = unsigned __int128;
  static constexpr std::uint32_t kLanes = 1;

  // Limbs below 2^53.
  struct Factor {
    Word limb[5];
  };
  // Limbs below 2^51 + 2^16. Every product is also a valid factor.
  struct Product : Factor {};

  DPPSI_INLINE static const Factor& factor(const Product& a) { return a; }

  DPPSI_INLINE static Product product(const Factor& a) {
    Product r;
    r.limb[0] = (a.limb[0] & kMask51) + 19 * (a.limb[4] >> 51);
    DPPSI_UNROLL
    for (int i = 1; i < 5; ++i) r.limb[i] = (a.limb[i] & kMask51) + (a.limb[i - 1] >> 51);
    return r;
  }

  DPPSI_INLINE static Factor add(const Product& a, const Product& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = a.limb[i] + b.limb[i];
    return r;
  }

  DPPSI_INLINE static Factor sub(const Product& a, const Product& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) r.limb[i] = a.limb[i] + 2 * prime_limb51(i) - b.limb[i];
    return r;
  }

  // Sums column(0) to column(4), each below 2^113 and the last below 2^109. No column waits for another's
  // carry, which would bound a chain of squarings by latency. The limbs stay below 2^63 for a second carry.
  template <class Column>
  DPPSI_INLINE static Product carry_columns(Column column) {
    Factor r;
    Word carry = 0;
    DPPSI_UNROLL
    for (int k = 0; k < 5; ++k) {
      const Wide sum = column(k);
      r.limb[k] = (static_cast<Word>(sum) & kMask51) + carry;
      carry = static_cast<Word>(sum >> 51);
      // Finishes the column before the next, so that a single 128-bit sum is live.
      asm volatile("" : "+r"(r.limb[k]), "+r"(carry));
    }
    r.limb[0] += 19 * carry;
    return product(r);
  }

  DPPSI_INLINE static void mul(Product& out, const Factor& a, const Factor& b) {
    out = carry_columns([&](int k) __attribute__((always_inline)) {
      Wide sum = 0;
      DPPSI_UNROLL
      for (int i = 0; i < 5; ++i) sum += Wide{a.limb[i]} * (i <= k ? b.limb[k - i] : 19 * b.limb[k + 5 - i]);
      return sum;
    });
  }

  DPPSI_INLINE static void square(Product& out, const Factor& a) {
    out = carry_columns([&](int k) __attribute__((always_inline)) {
      Wide sum = 0;
      DPPSI_UNROLL
      for (int i = 0; i < 5; ++i) {
        const int j = (k + 5 - i) % 5;
        if (i <= j) sum += Wide{i == j ? a.limb[i] : 2 * a.limb[i]} * (i <= k ? a.limb[j] : 19 * a.limb[j]);
      }
      return sum;
    });
  }

  DPPSI_INLINE static void square_in_place(Factor& a) {
    Product r;
    square(r, a);
    a = factor(r);
  }

  DPPSI_INLINE static Factor scale_add(const Factor& a, std::uint32_t k, const Product& b) {
    Factor r = factor(b);
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      const Wide scaled = Wide{a.limb[i]} * k;
      r.limb[i] += static_cast<Word>(scaled) & kMask51;
      r.limb[(i + 1) % 5] += static_cast<Word>(scaled >> 51) * (i == 4 ? 19 : 1);
    }
    return r;
  }

  DPPSI_INLINE static Factor select(Word mask, const Factor& a, const Factor& b) {
    // Hides from the optimiser that the mask has only two values, which would invite a branch.
    asm("" : "+r"(mask));
    return select_limbs(mask, a, b);
  }

  DPPSI_INLINE static Factor from_words(const Word (&words)[4]) {
    Factor r;
    split51(words, r.limb);
    return r;
  }

  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) { join51(a.limb, words); }
};

}  // namespace dppsi::curve
