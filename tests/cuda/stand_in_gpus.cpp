// Linked into whole programs, in place of the machine's GPUs. STAND_IN_GPUS has a letter for each: g for one
// that is good, and w for one whose answers are wrong. CUDA_VISIBLE_DEVICES may name one of them.
#include <cstdlib>

#include "tests/cuda/fake_runtime.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): dppsi::gpu::system_runtime, as the linker wraps it
extern "C" dppsi::gpu::Runtime* __wrap__ZN5dppsi3gpu14system_runtimeEv() {
  static auto* const runtime = [] {
    const char* all = std::getenv("STAND_IN_GPUS");
    const char* visible = std::getenv("CUDA_VISIBLE_DEVICES");
    std::string kinds = all != nullptr ? all : "";
    if (visible != nullptr) kinds = kinds.substr(std::stoul(visible), 1);
    auto* made = new dppsi::test::FakeRuntime(static_cast<int>(kinds.size()));
    // With little memory free, the batches are small, and so the programs are quick.
    for (std::size_t i = 0; i < kinds.size(); ++i)
      made->devices[i] = {.claimed_free = 256 * dppsi::kKiB, .miscalculates = kinds[i] == 'w'};
    return made;
  }();
  return runtime;
}
