#include "host/engine/field_avx2.hpp"
#include "host/engine/slice.hpp"

namespace dppsi::curve {

constinit const CpuKernels kAvx2Kernels = Slice<Avx2Field>::kernels();

}  // namespace dppsi::curve
