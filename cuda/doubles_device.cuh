// What cuda/curve/fma51.hpp asks of a machine, for one GPU thread.
#pragma once

#include "cuda/curve/field_fma.hpp"
#include "cuda/field_device.cuh"

namespace dppsi::curve::fma51 {

struct Thread {
  using Word = std::uint64_t;
  using Real = double;

  DPPSI_INLINE static Real fused(Real a, Real b, Real c) { return __fma_rn(a, b, c); }
  DPPSI_INLINE static Real multiply_add(Real a, Real b, Real c) { return fused(a, b, c); }
  DPPSI_INLINE static Real multiply_onto(Real a, Real b, Real c) { return fused(a, b, c); }
  DPPSI_INLINE static Word bits(Real a) { return __double_as_longlong(a); }
  DPPSI_INLINE static Real real(Word a) { return __longlong_as_double(static_cast<long long>(a)); }
  DPPSI_INLINE static Word low_product(Word a, Word b) {
    return Word{static_cast<Limb>(a)} * static_cast<Limb>(b);
  }

  DPPSI_INLINE static Real blend(Word mask, Real a, Real b) {
    const auto half = [&](int shift) {
      return Word{select_limb(mask, bits(a) >> shift, bits(b) >> shift)} << shift;
    };
    return real(half(0) | half(32));
  }

  template <class... Words>
  DPPSI_INLINE static void pin(Words&... /*words*/) {}

  template <class Table>
  DPPSI_INLINE static const Table& in_memory(const Table& table) {
    return table;  // NOLINT(bugprone-return-const-ref-from-parameter): every table is static
  }
};

}  // namespace dppsi::curve::fma51
