// The engine `none`: the CPU engine on arithmetic with no curve.
#pragma once

#include "bench/null_kernels.hpp"
#include "host/engine/engine.hpp"

namespace dppsi::bench {

// A batch is so little work that one thread takes it whole.
inline std::unique_ptr<Engine> make_null_engine(const Workers& workers) {
  constexpr std::size_t kPoints = 8192;
  return make_cpu_engine("none", kNullKernels, workers,
                         CpuShape{kPoints, 2 + 2 * workers.size(), kPoints, kPoints});
}

}  // namespace dppsi::bench
