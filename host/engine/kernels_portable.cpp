#include "host/engine/field_portable.hpp"
#include "host/engine/slice.hpp"

namespace dppsi::curve {

constinit const CpuKernels kPortableKernels = Slice<PortableField>::kernels();

}  // namespace dppsi::curve
