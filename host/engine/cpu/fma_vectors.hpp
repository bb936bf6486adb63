// What cuda/curve/fma51.hpp asks of a machine, in x86's vector instructions.
#pragma once

#include <immintrin.h>

#include "cuda/curve/field_fma.hpp"

namespace dppsi::curve::fma51 {

template <class W, class R>
struct Vectors {
  using Word = W;
  using Real = R;

  DPPSI_INLINE static Word bits(Real a) { return Word(a); }
  DPPSI_INLINE static Real real(Word a) { return Real(a); }

  // Left to themselves, compilers form all of a multiplication's products first and spill them. These two fix
  // the order and leave b in memory, so that the columns stay in registers.
  DPPSI_INLINE static Real multiply_add(Real a, const Real& b, Real c) {
    Real r;
    asm volatile("vmovapd %2, %0; vfmadd213pd %3, %1, %0" : "=&v"(r) : "v"(a), "m"(b), "v"(c));
    return r;
  }
  DPPSI_INLINE static Real multiply_onto(Real a, const Real& b, Real c) {
    asm volatile("vfmadd231pd %2, %1, %0" : "+v"(c) : "v"(a), "m"(b));
    return c;
  }

  DPPSI_INLINE static void pin(Word& a) { asm("" : "+v"(a)); }
  DPPSI_INLINE static void pin(Word& a, Word& b) { asm volatile("" : "+v"(a), "+v"(b)); }

  // Compilers rebuild a known vector constant from a scalar register on every call. A load is cheaper.
  template <class Table>
  DPPSI_INLINE static const Table& in_memory(const Table& table) {
    const Table* address = &table;
    asm("" : "+r"(address));
    return *address;
  }
};

// Each is there only in files that are compiled for it.
#ifdef __FMA__
struct Avx2
    : Vectors<std::uint64_t __attribute__((vector_size(32))), double __attribute__((vector_size(32)))> {
  DPPSI_INLINE static Real fused(Real a, Real b, Real c) { return _mm256_fmadd_pd(a, b, c); }
  DPPSI_INLINE static Word low_product(Word a, Word b) {
    return Word(_mm256_mul_epu32(__m256i(a), __m256i(b)));
  }

  // Hides from the optimiser that the mask has only two values, which would invite a branch.
  DPPSI_INLINE static Real blend(Word chosen, const Real& a, Real b) {
    Real r;
    asm("vblendvpd %3, %2, %1, %0" : "=x"(r) : "x"(b), "m"(a), "x"(chosen));
    return r;
  }
};
#endif

#ifdef __AVX512F__
struct Avx512
    : Vectors<std::uint64_t __attribute__((vector_size(64))), double __attribute__((vector_size(64)))> {
  DPPSI_INLINE static Real fused(Real a, Real b, Real c) { return _mm512_fmadd_pd(a, b, c); }
  DPPSI_INLINE static Word low_product(Word a, Word b) {
    return Word(_mm512_maskz_mul_epu32(0xff, __m512i(a), __m512i(b)));
  }

  DPPSI_INLINE static Real blend(Word chosen, const Real& a, Real b) {
    asm("vpternlogq $0xb8, %2, %1, %0" : "+v"(b) : "v"(chosen), "m"(a));
    return b;
  }
};
#endif

}  // namespace dppsi::curve::fma51
