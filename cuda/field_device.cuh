// One element in eight 32-bit limbs, for one GPU thread.
//
// A wide multiply needs an aligned pair of registers. So products that land on even limbs go to one
// accumulator, and those on odd limbs to another, which stands one limb higher.
#pragma once

#include "cuda/carry_chains.cuh"

namespace dppsi::curve {

struct DeviceField {
  using Word = std::uint64_t;
  static constexpr std::uint32_t kLanes = 1;

  // Any value below 2^256.
  struct Factor {
    Limb limb[8];
  };
  // Below 2^255 + 2^25. Every product is also a valid factor.
  struct Product : Factor {};

  DPPSI_INLINE static const Factor& factor(const Product& a) { return a; }

  DPPSI_INLINE static Product product(const Factor& a) {
    Product r{a};
    fold_top(r.limb, 0);
    return r;
  }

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
    Limb even[16] = {};
    Limb odd[16] = {};
    set_products<4>(even, a.limb, b.limb[0]);
    set_products<4>(odd, a.limb + 1, b.limb[0]);
    DPPSI_UNROLL
    for (int i = 1; i < 8; ++i) {
      Limb* aligned = (i & 1) != 0 ? odd + i - 1 : even + i;
      Limb* ahead = (i & 1) != 0 ? even + i + 1 : odd + i;
      aligned[8] = add_products<4>(aligned, a.limb, b.limb[i]);
      add_products<4>(ahead, a.limb + 1, b.limb[i]);
    }
    add8(even + 8, odd + 7);
    odd[7] = 0;
    const Limb carry = add_products<4>(even, even + 8, 38);
    add_products<4>(odd, even + 9, 38);
    merge(out, even, carry, odd);
  }

  DPPSI_INLINE static void square(Product& out, const Factor& a) {
    Limb even[16] = {};
    Limb odd[16] = {};
    const Limb* x = a.limb;
    set_products<4>(odd, x + 1, x[0]);
    set_products<3>(even + 2, x + 2, x[0]);
    odd[8] = add_products<3>(odd + 2, x + 2, x[1]);
    add_products<3>(even + 4, x + 3, x[1]);
    add_products<3>(odd + 4, x + 3, x[2]);
    even[10] = add_products<2>(even + 6, x + 4, x[2]);
    odd[10] = add_products<2>(odd + 6, x + 4, x[3]);
    add_products<2>(even + 8, x + 5, x[3]);
    add_products<2>(odd + 8, x + 5, x[4]);
    even[12] = add_products<1>(even + 10, x + 6, x[4]);
    odd[12] = add_products<1>(odd + 10, x + 6, x[5]);
    add_products<1>(even + 12, x + 7, x[5]);
    add_products<1>(odd + 12, x + 7, x[6]);

    // The cross terms sum to less than 2^480. Double them, and add the diagonal.
    even[1] = odd[0];
    add13(even + 2, odd + 1);
    DPPSI_UNROLL
    for (int i = 15; i > 0; --i) even[i] = shift_left_one(even[i], even[i - 1]);
    add_squares(even, x);

    const Limb carry = add_products<4>(even, even + 8, 38);
    set_products<4>(odd, even + 9, 38);
    merge(out, even, carry, odd);
  }

  DPPSI_INLINE static void square_in_place(Factor& a) {
    Product r;
    square(r, a);
    a = factor(r);
  }

  DPPSI_INLINE static Factor scale_add(const Factor& a, Limb k, const Product& b) {
    Product r = b;
    Limb odd[8];
    const Limb carry = add_products<4>(r.limb, a.limb, k);
    set_products<4>(odd, a.limb + 1, k);
    merge(r, r.limb, carry, odd);
    return factor(r);
  }

  DPPSI_INLINE static Factor select(Word mask, const Factor& a, const Factor& b) {
    Factor r;
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) {
      // As plain C++, the compiler is free to turn this into a branch on the scalar.
      asm("lop3.b32 %0, %1, %2, %3, 0xca;"
          : "=r"(r.limb[i])
          : "r"(static_cast<Limb>(mask)), "r"(a.limb[i]), "r"(b.limb[i]));
    }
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
  template <int N>
  DPPSI_INLINE static void set_products(Limb* pairs, const Limb* a, Limb b) {
    DPPSI_UNROLL
    for (int i = 0; i < 2 * N; i += 2) {
      asm("{\n\t.reg .u64 wide;\n\tmul.wide.u32 wide, %2, %3;\n\tmov.b64 {%0, %1}, wide;\n\t}"
          : "=r"(pairs[i]), "=r"(pairs[i + 1])
          : "r"(a[i]), "r"(b));
    }
  }

  DPPSI_INLINE static Limb shift_left_one(Limb high, Limb low) {
    Limb r;
    asm("shf.l.wrap.b32 %0, %1, %2, 1;" : "=r"(r) : "r"(low), "r"(high));
    return r;
  }

  // Folds bit 255 and a ninth limb, at most 2^19, back in: 2^255 is 19.
  DPPSI_INLINE static void fold_top(Limb* limbs, Limb ninth) {
    const Limb folded[8] = {19 * shift_left_one(ninth, limbs[7])};
    limbs[7] &= 0x7fffffff;
    add8(limbs, folded);
  }

  // Nine even limbs (the last is `carry`) plus eight odd ones.
  DPPSI_INLINE static void merge(Product& out, const Limb* even, Limb carry, const Limb* odd) {
    Limb sum[9];
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) sum[i] = even[i];
    sum[8] = carry;
    add8(sum + 1, odd);
    fold_top(sum, sum[8]);
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) out.limb[i] = sum[i];
  }
};

}  // namespace dppsi::curve
