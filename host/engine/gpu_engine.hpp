// The cuda engine: the pipeline, once each of its devices has agreed with the CPU.
#pragma once

#include "cuda/runtime.hpp"
#include "host/engine/engine.hpp"

namespace dppsi {

// Uses all devices when `devices` is empty. Throws a ResourceError that says why it cannot run.
std::unique_ptr<Engine> make_gpu_engine(gpu::Runtime* runtime, std::vector<int> devices,
                                        const curve::CpuKernels& reference = curve::kPortableKernels);

std::string describe_devices(gpu::Runtime& runtime);

std::unique_ptr<Engine> choose_engine(const EngineOptions& options, const Workers& workers,
                                      gpu::Runtime* runtime, std::string& fallback_reason);

}  // namespace dppsi
