// What the curve code asks of a field type F, and the helpers that follow from it.
//
//   F::Word      one 64-bit word per lane: std::uint64_t, or a compiler vector of them
//   F::kLanes    how many independent elements one value holds
//   F::Factor    what a multiplication takes, and what an addition gives
//   F::Product   what a multiplication gives, and what an addition takes
//
//   mul(Product&, Factor, Factor)                      in place, as a returned element would be copied
//   square(Product&, Factor)
//   square_in_place(Factor&)                           for long chains of squarings
//   add(Product, Product), sub(Product, Product)    -> Factor
//   scale_add(Factor a, k < 2^19, Product b)        -> Factor, a * k + b
//   factor(Product), product(Factor)                   the conversions
//   select(Word mask, Factor a, Factor b)           -> a where the mask is all ones, else b
//   from_words(Word[4])                             -> Factor, ignoring bit 255
//   to_words(Factor, Word[4])                          the canonical value
//
// A field may also have both of these, where they cost less than their parts:
//
//   add_and_sub(Factor&, Factor&, Product a, Product b)           a + b and a - b
//   sub_and_scale(Factor&, Factor&, Factor a, Factor b, k)        a - b and (a - b) * k + a
//
// A field with kPrefersSmallCode gets loops where others get two chains side by side.
//
// The two element types are distinct, so a missing carry does not compile. Each field decides which
// conversion carries and which is free. No operation may branch on an element's value.
#pragma once

#include <cstdint>

#ifdef __CUDACC__
#define DPPSI_INLINE __device__ __forceinline__
#define DPPSI_ROUTINE __device__ __forceinline__
#define DPPSI_UNROLL _Pragma("unroll")
#define DPPSI_NO_UNROLL _Pragma("unroll 1")
#else
#define DPPSI_INLINE [[gnu::always_inline]] inline
#define DPPSI_ROUTINE [[gnu::noinline]] inline
#define DPPSI_UNROLL _Pragma("GCC unroll 16")
#define DPPSI_NO_UNROLL _Pragma("GCC unroll 1")
#endif

namespace dppsi::curve {

template <class F>
using Factor = typename F::Factor;
template <class F>
using Product = typename F::Product;
template <class F>
using Word = typename F::Word;

template <class W>
DPPSI_INLINE W splat(std::uint64_t value) {
  return W{} + value;
}

template <class W>
DPPSI_INLINE W choose(W mask, W a, W b) {
  return b ^ (mask & (a ^ b));
}

// All ones in each lane that is zero.
template <class W>
DPPSI_INLINE W zero_mask(W value) {
  return ((value | (W{} - value)) >> 63) - 1;
}

template <class F>
DPPSI_INLINE Factor<F> constant(std::uint64_t w0, std::uint64_t w1 = 0, std::uint64_t w2 = 0,
                                std::uint64_t w3 = 0) {
  using W = Word<F>;
  const W words[4] = {splat<W>(w0), splat<W>(w1), splat<W>(w2), splat<W>(w3)};
  return F::from_words(words);
}

template <class F>
concept HasJointOperations = requires {
  &F::add_and_sub;
};

template <class F>
DPPSI_INLINE void add_and_sub(Factor<F>& sum, Factor<F>& difference, const Product<F>& a,
                              const Product<F>& b) {
  if constexpr (HasJointOperations<F>) {
    F::add_and_sub(sum, difference, a, b);
  } else {
    sum = F::add(a, b);
    difference = F::sub(a, b);
  }
}

// A product that feeds another product.
template <class F>
DPPSI_ROUTINE Factor<F> times(const Factor<F>& a, const Factor<F>& b) {
  Product<F> r;
  F::mul(r, a, b);
  return F::factor(r);
}

template <class F>
DPPSI_ROUTINE Factor<F> squared(const Factor<F>& a) {
  Factor<F> r = a;
  F::square_in_place(r);
  return r;
}

template <class F>
DPPSI_ROUTINE Factor<F> minus(const Factor<F>& a, const Factor<F>& b) {
  return F::sub(F::product(a), F::product(b));
}

template <class F>
DPPSI_ROUTINE Word<F> is_zero(const Factor<F>& a) {
  Word<F> words[4];
  F::to_words(a, words);
  return zero_mask(words[0] | words[1] | words[2] | words[3]);
}

template <class F>
DPPSI_ROUTINE Word<F> is_odd(const Factor<F>& a) {
  Word<F> words[4];
  F::to_words(a, words);
  return Word<F>{} - (words[0] & 1);
}

// A point of the curve without its v-coordinate: u = x / z.
template <class F>
struct Projective {
  Factor<F> x;
  Factor<F> z;
};

}  // namespace dppsi::curve
