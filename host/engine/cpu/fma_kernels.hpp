// The entry points of the fields that compute in floating point.
#pragma once

#include "host/engine/cpu/fma_vectors.hpp"
#include "host/engine/cpu/slice.hpp"

namespace dppsi::curve {

// The field needs rounding to nearest and no traps, whatever the calling thread has chosen. It is built
// without the compiler's vzeroupper after every operation, and the caller's SSE code would be slow with none.
template <auto Kernel, class... Arguments>
void with_own_vector_state(Arguments... arguments) {
  const unsigned saved = _mm_getcsr();
  _mm_setcsr(_MM_MASK_MASK);
  Kernel(arguments...);
  _mm_setcsr(saved);
  _mm256_zeroupper();
}

template <class V>
constexpr CpuKernels fma_kernels() {
  constexpr CpuKernels kBare = Slice<FmaField<V>>::kernels();
  return {with_own_vector_state<kBare.mask_ids>, with_own_vector_state<kBare.mask_points>,
          with_own_vector_state<kBare.tag_points>, kBare.lanes};
}

}  // namespace dppsi::curve
