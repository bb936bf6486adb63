// Four elements in nine limbs of 29, 28 and 28 bits in turn, on AVX2's 32-bit multiplier.
//
// Nine limbs take 81 products where the usual ten take 100, but leave no room to multiply an input by 19.
// So each upper column is folded once it is complete, as two 32-bit halves.
#pragma once

#include <immintrin.h>

#include "host/engine/radix51.hpp"

namespace dppsi::curve {

struct Avx2Field {
  using Word = std::uint64_t __attribute__((vector_size(32)));
  static constexpr std::uint32_t kLanes = 4;

  // Limbs below three times their radix plus 2^19. A column of products then stays below 91 * 2^57.
  struct Factor {
    Word limb[9];
  };
  // Limbs below their radix plus 2^18. Every product is also a valid factor.
  struct Product : Factor {};

  DPPSI_INLINE static const Factor& factor(const Product& a) { return a; }

  DPPSI_ROUTINE static Product product(const Factor& a) {
    Factor columns = a;
    Product r;
    carry(columns.limb, middle(r));
    return r;
  }

  DPPSI_INLINE static Factor add(const Product& a, const Product& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i) put(r.limb[i], load(a.limb[i]) + b.limb[i]);
    return r;
  }

  DPPSI_INLINE static Factor sub(const Product& a, const Product& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i)
      put(r.limb[i], load(a.limb[i]) + 2 * (i == 0 ? mask(0) - 18 : mask(i)) - b.limb[i]);
    return r;
  }

  DPPSI_INLINE static void mul(Product& out, const Factor& a, const Factor& b) {
    multiply(middle(out), middle(a), middle(b));
  }
  DPPSI_INLINE static void square(Product& out, const Factor& a) { square_limbs(middle(out), middle(a)); }
  DPPSI_INLINE static void square_in_place(Factor& a) { square_limbs(middle(a), middle(a)); }

  // One parallel carry is enough for a factor: it leaves limbs below their radix plus 2^25.
  DPPSI_INLINE static Factor scale_add(const Factor& a, std::uint32_t k, const Product& b) {
    const auto column = [&](int i) { return mul32(a.limb[i], splat<Word>(k)) + b.limb[i]; };
    const Word top = column(8);
    Word carried = mul32(top >> bits(8), splat<Word>(19));
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i) {
      const Word sum = i == 8 ? top : column(i);
      put(r.limb[i], (sum & mask(i)) + carried);
      carried = sum >> bits(i);
    }
    return r;
  }

  DPPSI_INLINE static Factor select(Word chosen, const Factor& a, const Factor& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i) {
      Word limb;
      asm volatile("vblendvpd %3, %2, %1, %0"
                   : "=x"(limb)
                   : "x"(load(b.limb[i])), "m"(a.limb[i]), "x"(chosen));
      put(r.limb[i], limb);
    }
    return r;
  }

  DPPSI_INLINE static Factor from_words(const Word (&words)[4]) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i) {
      const int shift = position(i) % 64;
      r.limb[i] = words[position(i) / 64] >> shift;
      if (shift + bits(i) > 64) r.limb[i] |= words[position(i) / 64 + 1] << (64 - shift);
      r.limb[i] &= mask(i);
    }
    return r;
  }

  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) {
    Word wide[5] = {};
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i) {
      const int shift = position(i) % 51;
      const int index = position(i) / 51;
      wide[index] += index == 4 ? a.limb[i] << shift : (a.limb[i] << shift) & kMask51;
      if (index < 4) wide[index + 1] += a.limb[i] >> (51 - shift);
    }
    join51(wide, words);
  }

 private:
  DPPSI_INLINE static constexpr int position(int i) { return (85 * i + 2) / 3; }
  DPPSI_INLINE static constexpr int bits(int i) { return position(i + 1) - position(i); }
  DPPSI_INLINE static constexpr std::uint64_t mask(int i) { return (std::uint64_t{1} << bits(i)) - 1; }

  // 1 where two limbs meet one bit above their column.
  DPPSI_INLINE static constexpr int excess(int i, int j) {
    return position(i) + position(j) - position(i + j);
  }

  // Addressed from the middle limb, eight of the nine have a one-byte offset, which shrinks the code.
  static constexpr int kMiddle = 4;
  DPPSI_INLINE static Word* middle(Factor& a) { return &a.limb[kMiddle]; }
  DPPSI_INLINE static const Word* middle(const Factor& a) { return &a.limb[kMiddle]; }

  DPPSI_INLINE static Word mul32(Word a, Word b) { return Word(_mm256_mul_epu32(__m256i(a), __m256i(b))); }

  // Left to themselves, compilers form all the products first and spill them. These helpers fix the order
  // and take one operand from memory, so that the live columns stay in registers.
  DPPSI_INLINE static void accumulate(Word& sum, bool started, Word x, const Word& y) {
    Word product;
    asm volatile("vpmuludq %2, %1, %0" : "=x"(product) : "x"(x), "m"(y));
    sum = started ? sum + product : product;
    asm volatile("" : "+x"(sum));
  }

  DPPSI_INLINE static Word load(const Word& source) {
    Word value;
    asm volatile("vmovdqa %1, %0" : "=x"(value) : "m"(source));
    return value;
  }

  // Elements live in memory between the calls. Without this, compilers hold whole elements in registers,
  // spill them, and copy them once more to where the call needs them.
  DPPSI_INLINE static void put(Word& target, Word value) {
    asm volatile("vmovdqa %1, %0" : "=m"(target) : "x"(value) : "memory");
  }

  // Column k is 19 times column k - 9. Its upper half belongs one column higher, which has been started.
  DPPSI_INLINE static void fold(Word (&column)[17], int k) {
    static constexpr Word kWeights[3] = {{19, 19, 19, 19}, {152, 152, 152, 152}, {304, 304, 304, 304}};
    accumulate(column[k - 9], false, column[k], kWeights[0]);
    accumulate(column[k - 8], true, column[k] >> 32, kWeights[bits(k) == 29 ? 1 : 2]);
  }

  // Calls, not inlined: a ladder step with nine of them overflows the micro-op cache. Rows run from the top
  // down, so that one upper column is complete after each.
  DPPSI_ROUTINE static void multiply(Word* out, const Word* a, const Word* b) {
    Word column[17];
    DPPSI_UNROLL
    for (int i = 8; i >= 0; --i) {
      const Word x = load(a[i - kMiddle]);
      const Word weighted[2] = {x, x + x};
      DPPSI_UNROLL
      for (int j = 8; j >= 0; --j) accumulate(column[i + j], i < 8, weighted[excess(i, j)], b[j - kMiddle]);
      if (i > 0) fold(column, i + 8);
    }
    carry(column, out);
  }

  // `out` may be `a`.
  DPPSI_ROUTINE static void square_limbs(Word* out, const Word* a) {
    Word column[17];
    DPPSI_UNROLL
    for (int i = 8; i >= 0; --i) {
      const Word x = load(a[i - kMiddle]);
      const Word weighted[3] = {x, x + x, x << 2};
      DPPSI_UNROLL
      for (int j = i; j >= 0; --j)
        accumulate(column[i + j], i < 8, weighted[excess(i, j) + (i == j ? 0 : 1)], a[j - kMiddle]);
      if (i < 5) continue;
      fold(column, 2 * i);
      fold(column, 2 * i - 1);
    }
    carry(column, out);
  }

  DPPSI_INLINE static void carry_one(Word* column, int i) {
    const Word excess = column[i] >> bits(i);
    column[i] &= mask(i);
    column[(i + 1) % 9] += i == 8 ? times_19(excess) : excess;
  }

  // Two chains run side by side, to halve the latency.
  DPPSI_INLINE static void carry(Word* column, Word* out) {
    DPPSI_UNROLL
    for (int i = 0; i < 5; ++i) {
      carry_one(column, i + 4);
      carry_one(column, i);
    }
    carry_one(column, 0);
    DPPSI_UNROLL
    for (int i = 0; i < 9; ++i) out[i - kMiddle] = column[i];
  }
};

}  // namespace dppsi::curve
