// The kernels on ARM64's carry-less product.
#ifdef __aarch64__
#include <arm_neon.h>

#include "protocol/ot/vole/one_lane.hpp"

namespace dppsi::ot::vole {
namespace {

struct Pmull : OneLane {
  template <int kFirst, int kSecond>
  static Vector product(Vector a, Vector b) {
    return std::bit_cast<Vector>(vmull_p64(a[kFirst], b[kSecond]));
  }
};

}  // namespace

constinit const Kernels kPmull = Loops<Pmull>::kernels("pmull");

}  // namespace dppsi::ot::vole
#endif
