// Exact products of five signed 51-bit limbs, on double-precision fused multiply-add.
//
// Doubles from 2^103 to 2^104 are 2^51 apart. So fma(a, b, 1.5 * 2^103) rounds a product to its high half,
// and a second fma gives the exact remainder. Each half lands in a fixed binade, where its bit pattern is
// an integer plus a constant, and columns are summed as integers. That takes a third fewer operations than
// AVX2's 32-bit integer multiplier does.
//
// Rounding must be to nearest. No value is ever subnormal, so no instruction's time depends on its operands.
//
// V has what differs between machines: the types Word and Real, of one lane or several, and these.
//
//   fused(a, b, c), multiply_add, multiply_onto    a * b + c. The last two may fix their order and operands.
//   bits(Real), real(Word)                         the same bits, as the other type
//   low_product(a, b)                              of the words' low 32 bits
//   blend(mask, a, b)                              a where the mask is all ones, with no branch
//   pin(Word&...), in_memory(table)                hints to the compiler, which may do nothing
#pragma once

#include "cuda/curve/radix51.hpp"

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__)
#error "this arithmetic is exact only in the order written"
#endif

namespace dppsi::curve::fma51 {

// The middles of the two binades. They take high halves up to 2^102, and low halves up to 2^51.
constexpr double kHigh = 0x1.8p103;
constexpr double kLow = 0x1.8p52;
constexpr std::uint64_t kHighBits = 0x4668000000000000;
constexpr std::uint64_t kLowBits = 0x4338000000000000;

// Added to each limb of a result. The first term keeps it between 2^62 and 2^63, and the second makes its
// carry round to nearest.
constexpr std::uint64_t kBias = (std::uint64_t{3} << 61) + (std::uint64_t{1} << 50);

// A sum of terms, as the sums of the bit patterns of their halves.
template <class V>
struct Column {
  using Word = typename V::Word;
  using Real = typename V::Real;

  Word low{};
  Word high{};

  DPPSI_INLINE void add(Real a, Real b) {
    const Real rounded = V::fused(a, b, Real{} + kHigh);
    add_halves(rounded, V::fused(a, b, (kHigh + kLow) - rounded));
  }

  // a * b + c * d as one term. Two remainders just fill the low binade.
  DPPSI_INLINE void add(Real a, const Real& b, Real c, const Real& d) {
    const Real first = V::multiply_add(a, b, Real{} + kHigh);
    const Real both = V::multiply_add(c, d, first);
    const Real rest = V::multiply_onto(a, b, (kHigh + kLow) - first);
    add_halves(both, rest + V::multiply_onto(c, d, first - both));
  }

  // Starts the next column, where the high halves belong.
  DPPSI_INLINE void move_up() {
    low = high;
    high = Word{};
  }

  DPPSI_INLINE void add_halves(Real upper, Real lower) {
    high += V::bits(upper);
    low += V::bits(lower);
    V::pin(high, low);
  }
};

// How many terms a column has, in products and squares alike.
DPPSI_INLINE constexpr std::uint64_t terms(int column) {
  return column < 0 || column > 8 ? 0 : (column < 4 ? column : 8 - column) / 2 + 1;
}

// What turns the bit patterns in limb k into its value plus kBias.
DPPSI_INLINE constexpr std::uint64_t correction(int k) {
  return kBias - (terms(k) + 19 * terms(k + 5)) * kLowBits - (terms(k - 1) + 19 * terms(k + 4)) * kHighBits;
}

// Calls fill(column, k) for k from 0 to 8, and joins the columns into five limbs. 2^255 is 19.
template <class V, class Fill, class Word = typename V::Word>
DPPSI_INLINE void fold(Word (&out)[5], Fill fill) {
  static constexpr Word kCorrections[5] = {Word{} + correction(0), Word{} + correction(1),
                                           Word{} + correction(2), Word{} + correction(3),
                                           Word{} + correction(4)};
  const auto& corrections = V::in_memory(kCorrections);
  Column<V> middle;
  fill(middle, 4);
  Column<V> lower;
  Column<V> upper = middle;
  DPPSI_UNROLL
  for (int k = 0; k < 5; ++k) {
    lower.move_up();
    upper.move_up();
    if (k < 4) {
      fill(upper, k + 5);
      fill(lower, k);
    } else {
      lower.low += middle.low;
    }
    out[k] = lower.low + corrections[k] + times_19(upper.low);
  }
}

// Both take limbs a little over 2^50 in size, and give limbs within 2^58 of kBias.
template <class V, class Word, class Real>
DPPSI_INLINE void multiply(Word (&out)[5], const Real (&left)[5], const Real (&b)[5]) {
  const Real a[5] = {left[0], left[1], left[2], left[3], left[4]};
  fold<V>(
      out, [&](Column<V> & column, int k) __attribute__((always_inline)) {
        const int last = k < 5 ? k : 4;
        DPPSI_UNROLL
        for (int i = k - last; i < last; i += 2) column.add(a[i], b[k - i], a[i + 1], b[k - i - 1]);
        if (k % 2 == 0) column.add(a[last], b[k - last]);
      });
}

template <class V, class Word, class Real>
DPPSI_INLINE void square(Word (&out)[5], const Real (&limbs)[5]) {
  const Real a[5] = {limbs[0], limbs[1], limbs[2], limbs[3], limbs[4]};
  fold<V>(
      out, [&](Column<V> & column, int k) __attribute__((always_inline)) {
        DPPSI_UNROLL
        for (int i = k < 5 ? 0 : k - 4; 2 * i < k; ++i) column.add(a[i] + a[i], a[k - i]);
        if (k % 2 == 0) column.add(a[k / 2], a[k / 2]);
      });
}

}  // namespace dppsi::curve::fma51
