// One element in eight 32-bit limbs, for one GPU thread.
//
// A wide multiply needs an aligned pair of registers. So products that land on even limbs go to one
// accumulator, and those on odd limbs to another, which stands one limb higher.
#pragma once

#include "cuda/carry_chains.cuh"

namespace dppsi::curve {

// As plain C++, the compiler is free to turn this into a branch on the scalar.
DPPSI_INLINE Limb select_limb(Limb mask, Limb a, Limb b) {
  Limb r;
  asm("lop3.b32 %0, %1, %2, %3, 0xca;" : "=r"(r) : "r"(mask), "r"(a), "r"(b));
  return r;
}

struct DeviceField {
  using Word = std::uint64_t;
  static constexpr std::uint32_t kLanes = 1;
  static constexpr bool kPrefersSmallCode = true;

  // Any value below 2^256.
  struct Factor {
    Limb limb[8];
  };
  // Below 2^255 + 2^25. Every product is also a valid factor.
  struct Product : Factor {};

  DPPSI_INLINE static const Factor& factor(const Product& a) { return a; }

  DPPSI_INLINE static Product product(const Factor& a) { return fold_top(a.limb, 0); }

  // After an overflow less than 2^26 is left, so the 38 cannot carry.
  DPPSI_INLINE static Factor add(const Product& a, const Product& b) {
    Factor r = factor(a);
    const Limb carry = add8(r.limb, b.limb);
    r.limb[0] += 38 * carry;
    return r;
  }

  // After a borrow nearly 2^255 is left, so the 38 cannot borrow again.
  DPPSI_INLINE static Factor sub(const Product& a, const Product& b) {
    Factor r = factor(a);
    const Limb wrap[8] = {sub8(r.limb, b.limb) & 38};
    sub8(r.limb, wrap);
    return r;
  }

  // In each row, one chain ends on a pair that holds at most a carry, and so cannot carry itself.
  DPPSI_INLINE static void mul(Product& out, const Factor& a, const Factor& b) {
    Sums sums;
    set_products<4>(sums.even, a.limb, b.limb[0]);
    set_products<4>(sums.odd, a.limb + 1, b.limb[0]);
    DPPSI_UNROLL
    for (int i = 1; i < 8; ++i) {
      Limb* aligned = (i & 1) != 0 ? sums.odd + i - 1 : sums.even + i;
      Limb* ahead = (i & 1) != 0 ? sums.even + i + 1 : sums.odd + i;
      aligned[8] = add_products<4>(aligned, a.limb, b.limb[i]);
      add_products<4>(ahead, a.limb + 1, b.limb[i]);
    }
    out = fold_apart(sums.even, sums.odd);
  }

  // 2^256 is 38.
  DPPSI_INLINE static void square(Product& out, const Factor& a) {
    Sums sums;
    const Limb* wide = whole_square(sums, a.limb);
    out = scale_add(wide + 8, 38, wide);
  }

  DPPSI_INLINE static void square_in_place(Factor& a) {
    Product r;
    square(r, a);
    a = factor(r);
  }

  DPPSI_INLINE static Factor scale_add(const Factor& a, Limb k, const Product& b) {
    return scale_add(a.limb, k, b.limb);
  }

  DPPSI_INLINE static Factor select(Word mask, const Factor& a, const Factor& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) r.limb[i] = select_limb(static_cast<Limb>(mask), a.limb[i], b.limb[i]);
    return r;
  }

  DPPSI_INLINE static Factor from_words(const Word (&words)[4]) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) r.limb[i] = static_cast<Limb>(words[i / 2] >> (32 * (i & 1)));
    r.limb[7] &= 0x7fffffff;
    return r;
  }

  // A product is below 2p. It is at least p exactly when adding 19 reaches bit 255.
  DPPSI_INLINE static void to_words(const Factor& a, Word (&words)[4]) {
    const Product value = product(a);
    Factor less_p = factor(value);
    const Limb nineteen[8] = {19};
    add8(less_p.limb, nineteen);
    const Word reached = 0 - Word{less_p.limb[7] >> 31};
    less_p.limb[7] &= 0x7fffffff;
    const Factor r = select(reached, less_p, value);
    DPPSI_UNROLL
    for (int i = 0; i < 8; i += 2) words[i / 2] = r.limb[i] | (Word{r.limb[i + 1]} << 32);
  }

 private:
  // A product's parts. A square's chains' carries, into limbs 8 to 15, are kept apart: as the start of a
  // pair, each would need a zero beside it, which ptxas makes on the multiplier.
  struct Sums {
    Limb even[16] = {};
    Limb odd[16] = {};
    Limb carries[8] = {};

    DPPSI_INLINE Limb* total() {
      add15(even + 1, odd);
      add8(even + 8, carries);
      return even;
    }
  };

  template <int N>
  DPPSI_INLINE static void set_products(Limb* pairs, const Limb* a, Limb b) {
    DPPSI_UNROLL
    for (int i = 0; i < 2 * N; i += 2) {
      asm("{\n\t.reg .u64 wide;\n\tmul.wide.u32 wide, %2, %3;\n\tmov.b64 {%0, %1}, wide;\n\t}"
          : "=r"(pairs[i]), "=r"(pairs[i + 1])
          : "r"(a[i]), "r"(b));
    }
  }

  template <int Bits>
  DPPSI_INLINE static Limb shift_left(Limb high, Limb low) {
    Limb r;
    asm("shf.l.wrap.b32 %0, %1, %2, %3;" : "=r"(r) : "r"(low), "r"(high), "n"(Bits));
    return r;
  }

  // Gives sixteen limbs, inside `sums`.
  DPPSI_INLINE static Limb* whole_square(Sums& sums, const Limb* x) {
    auto& [even, odd, carries] = sums;
    set_products<4>(odd, x + 1, x[0]);
    set_products<3>(even + 2, x + 2, x[0]);
    carries[1] = add_products<3>(odd + 2, x + 2, x[1]);
    add_products<3>(even + 4, x + 3, x[1]);
    add_products<3>(odd + 4, x + 3, x[2]);
    carries[2] = add_products<2>(even + 6, x + 4, x[2]);
    carries[3] = add_products<2>(odd + 6, x + 4, x[3]);
    add_products<2>(even + 8, x + 5, x[3]);
    add_products<2>(odd + 8, x + 5, x[4]);
    carries[4] = add_products<1>(even + 10, x + 6, x[4]);
    carries[5] = add_products<1>(odd + 10, x + 6, x[5]);
    set_products<1>(even + 12, x + 7, x[5]);
    set_products<1>(odd + 12, x + 7, x[6]);

    // The cross terms sum to less than 2^480. Double them, and add the diagonal.
    Limb* wide = sums.total();
    DPPSI_UNROLL
    for (int i = 15; i > 0; --i) wide[i] = shift_left<1>(wide[i], wide[i - 1]);
    Limb lowest[2];
    set_products<1>(lowest, x, x[0]);
    wide[0] = lowest[0];
    add_squares(wide, lowest[1], x);
    return wide;
  }

  // Folds bit 255 and a ninth limb, at most 2^19, back in: 2^255 is 19.
  DPPSI_INLINE static Product fold_top(const Limb* limbs, Limb ninth) {
    Product r;
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) r.limb[i] = limbs[i];
    const Limb folded[8] = {19 * shift_left<1>(ninth, limbs[7])};
    r.limb[7] &= 0x7fffffff;
    add8(r.limb, folded);
    return r;
  }

  // The high half, times 38, goes straight into both accumulators, and only the low halves are then added.
  DPPSI_INLINE static Product fold_apart(Limb* even, Limb* odd) {
    add8(even + 8, odd + 7);
    odd[7] = 0;
    const Limb ninth = add_products<4>(even, even + 8, 38);
    add_products<4>(odd, even + 9, 38);
    even[8] = ninth;
    add8(even + 1, odd);
    return fold_top(even, even[8]);
  }

  DPPSI_INLINE static Product scale_add(const Limb* a, Limb k, const Limb* b) {
    Limb sum[9];
    Limb odd[8];
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) sum[i] = b[i];
    sum[8] = add_products<4>(sum, a, k);
    set_products<4>(odd, a + 1, k);
    add8(sum + 1, odd);
    return fold_top(sum, sum[8]);
  }
};

}  // namespace dppsi::curve
