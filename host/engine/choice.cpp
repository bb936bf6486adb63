// Which engine runs.
#include <fmt/core.h>

#include <algorithm>

#include "host/engine/cpu/known_answers.hpp"
#include "host/engine/engine.hpp"
#include "host/engine/gpu/gpu_engine.hpp"
#include "host/system/machine.hpp"

namespace dppsi {
namespace {

struct CpuChoice {
  const char* name;
  const char* present;
  const char* absent;
};

constexpr CpuChoice kCpuChoices[] = {
    {"ifma", "AVX-512 IFMA, 8 lanes", "this CPU lacks AVX-512 IFMA"},
    {"avx512", "AVX-512F, 8 lanes", "this CPU lacks AVX-512F"},
    {"avx2", "AVX2 and FMA, 4 lanes", "this CPU lacks AVX2 or FMA"},
    {"portable", "64-bit arithmetic, on any CPU", ""},
};

constexpr const char* kWrongAnswers = "it gives wrong answers on this CPU, which may be faulty";

[[noreturn]] void throw_unknown_engine(const std::string& name) {
  throw UsageError(fmt::format("unknown engine '{}': use auto, cuda, ifma, avx512, avx2 or portable", name));
}

}  // namespace

const curve::CpuKernels& fastest_cpu_kernels() {
  for (const CpuChoice& choice : kCpuChoices) {
    if (const auto* kernels = cpu_kernels(choice.name); kernels != nullptr && gives_known_answers(*kernels))
      return *kernels;
  }
  return curve::kPortableKernels;
}

std::unique_ptr<Engine> choose_engine(const EngineOptions& options, const Workers& workers,
                                      std::string& fallback_reason, std::size_t pinned_bytes) {
  return choose_engine(options, workers, gpu::system_runtime(), fallback_reason, pinned_bytes);
}

std::unique_ptr<Engine> choose_engine(const EngineOptions& options, const Workers& workers,
                                      gpu::Runtime* runtime, std::string& fallback_reason,
                                      std::size_t pinned_bytes) {
  const bool any = options.name == "auto";
  bool is_wasted = false;
  if (any || options.name == "cuda") {
    try {
      return make_gpu_engine(runtime, options.devices, pinned_bytes, nullptr, any ? &workers : nullptr);
    } catch (const gpu::NoDevice& error) {
      if (!any) throw gpu::NoDevice(fmt::format("the cuda engine cannot run: {}", error.what()));
      fallback_reason = error.what();
      is_wasted = offers_gpu();
    } catch (const ResourceError& error) {
      if (!any) throw ResourceError(fmt::format("the cuda engine cannot run: {}", error.what()));
      fallback_reason = error.what();
      is_wasted = true;
    }
  }
  std::unique_ptr<Engine> engine = choose_cpu_engine(options.name, workers);
  if (is_wasted) {
    engine->warnings.push_back(fmt::format(
        "this machine has a GPU that cannot be used, so the job may be hundreds of times slower: {}. "
        "Check nvidia-smi and `dppsi engines`, and that a container is given the GPU. To do without it, "
        "pass --engine {}; --protocol ot or vole is faster on CPUs",
        fallback_reason, engine->name()));
  }
  return engine;
}

std::unique_ptr<Engine> choose_cpu_engine(const std::string& name, const Workers& workers,
                                          const curve::CpuKernels* (*find)(const std::string&)) {
  std::vector<std::string> faults;
  for (const CpuChoice& choice : kCpuChoices) {
    if (name != "auto" && name != choice.name) continue;
    const curve::CpuKernels* kernels = find(choice.name);
    if (kernels != nullptr && gives_known_answers(*kernels)) {
      std::unique_ptr<Engine> engine = make_cpu_engine(choice.name, *kernels, workers);
      engine->warnings = faults;
      return engine;
    }
    if (kernels != nullptr || name != "auto")
      faults.push_back(fmt::format("the {} engine cannot run: {}", choice.name,
                                   kernels != nullptr ? kWrongAnswers : choice.absent));
  }
  if (!faults.empty()) throw ResourceError(faults.back());
  throw_unknown_engine(name);
}

std::vector<EngineInfo> list_engines() {
  return list_engines({});
}

std::vector<EngineInfo> list_engines(const EngineOptions& only) {
  const auto is_wanted = [&](const char* name) { return only.name == "auto" || only.name == name; };
  std::vector<EngineInfo> engines;
  try {
    if (is_wanted("cuda")) {
      const auto warnings = make_gpu_engine(gpu::system_runtime(), only.devices)->warnings;
      engines.push_back({"cuda", true, describe_devices(*gpu::system_runtime())});
      for (const std::string& warning : warnings) engines.back().detail += "; " + warning;
    }
  } catch (const ResourceError& error) {
    engines.push_back({"cuda", false, error.what()});
  }
  for (const CpuChoice& choice : kCpuChoices) {
    if (!is_wanted(choice.name)) continue;
    const curve::CpuKernels* kernels = cpu_kernels(choice.name);
    const bool available = kernels != nullptr && gives_known_answers(*kernels);
    const char* reason = kernels != nullptr ? kWrongAnswers : choice.absent;
    engines.push_back({choice.name, available, available ? choice.present : reason});
  }
  if (engines.empty()) throw_unknown_engine(only.name);
  return engines;
}

}  // namespace dppsi
