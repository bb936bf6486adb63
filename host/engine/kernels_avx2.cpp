#include "host/engine/field_avx2.hpp"
#include "host/engine/slice.hpp"

namespace dppsi::curve {
namespace {

// This file is built without the compiler's own vzeroupper, which would end every field operation. One is
// still owed to the caller, whose SSE code would be slow without it.
template <auto Kernel, class... Arguments>
void then_clear_upper_halves(Arguments... arguments) {
  Kernel(arguments...);
  _mm256_zeroupper();
}

constexpr CpuKernels kBare = Slice<Avx2Field>::kernels();

}  // namespace

constinit const CpuKernels kAvx2Kernels = {then_clear_upper_halves<kBare.mask_ids>,
                                           then_clear_upper_halves<kBare.mask_points>,
                                           then_clear_upper_halves<kBare.tag_points>};

}  // namespace dppsi::curve
