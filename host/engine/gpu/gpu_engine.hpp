// The cuda engine: a pipeline for each device that agrees with the CPU.
#pragma once

#include <map>

#include "cuda/runtime.hpp"
#include "host/engine/engine.hpp"

namespace dppsi {

// Uses all devices when `devices` is empty, and leaves out, with a warning, those that fail. Throws a
// ResourceError that says why if none is left. Answers are checked against `reference`, by default the
// fastest CPU kernels. With `spare`, a device that fails later is left out too: its work is done again on the
// others, or on those workers.
std::unique_ptr<Engine> make_gpu_engine(gpu::Runtime* runtime, std::vector<int> devices,
                                        std::size_t pinned_bytes = SIZE_MAX,
                                        const curve::CpuKernels* reference = nullptr,
                                        const Workers* spare = nullptr);

std::string describe_devices(gpu::Runtime& runtime);

// Each kernel's seconds for a point, on the current device, over full batches back to back.
std::map<gpu::Kernel, double> time_kernels(gpu::Runtime& runtime, unsigned launches);

std::unique_ptr<Engine> choose_engine(const EngineOptions& options, const Workers& workers,
                                      gpu::Runtime* runtime, std::string& fallback_reason,
                                      std::size_t pinned_bytes = SIZE_MAX);

}  // namespace dppsi
