#include "bench/multiplier.hpp"

#include "cuda/runtime.hpp"
#include "host/system/monitor.hpp"

namespace dppsi::bench {
namespace {

constexpr double kSteps = 255;
constexpr int kTurns = 200000;
constexpr int kPerTurn = 12;

// `twelve` issues twelve independent multiplications.
template <class Twelve>
double instruction_rate(Twelve twelve) {
  const Clock::time_point start = Clock::now();
  for (int turn = 0; turn < kTurns; ++turn) twelve();
  return static_cast<double>(kTurns) * kPerTurn / seconds_since(start);
}

#ifdef __x86_64__
#define DPPSI_TWELVE(instruction)                                                                    \
  asm volatile(".irp n,0,1,2,3,4,5,6,7,8,9,10,11\n\t" instruction "\n\t.endr" ::                     \
                   : "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", \
                     "xmm10", "xmm11", "rax", "rdx", "cc")

double vector_limit(const std::string& engine) {
  // A step is five products, four squares and one small product.
  const double limit =
      engine == "ifma" ? instruction_rate([] { DPPSI_TWELVE("vpmadd52luq %%zmm14, %%zmm15, %%zmm\\n"); }) *
                             8 / (5 * 50 + 4 * 30 + 10)
                       : instruction_rate([] { DPPSI_TWELVE("vpmuludq %%ymm14, %%ymm15, %%ymm\\n"); }) * 4 /
                             (5 * 81 + 4 * 45 + 9);
  asm volatile("vzeroupper");
  return limit / kSteps;
}

void twelve_wide_products() {
  DPPSI_TWELVE("mov %%rcx, %%rax; mul %%rcx");
}
#else
void twelve_wide_products() {
  asm volatile(".rept 12\n\tmul x9, x11, x12\n\tumulh x10, x11, x12\n\t.endr" ::: "x9", "x10");
}
#endif

// About 32 wide multiplies per SM per clock, and 544 in a step.
double gpu_limit(gpu::Runtime& runtime) {
  const gpu::DeviceScope scope(runtime);
  double rate = 0;
  for (int device = 0; device < runtime.device_count(); ++device) {
    runtime.use_device(device);
    const gpu::DeviceInfo info = runtime.describe();
    rate += 32e3 * info.multiprocessors * info.clock_khz;
  }
  return rate / 544 / kSteps;
}

}  // namespace

double multiplier_limit(const std::string& engine) {
  if (engine == "cuda") return gpu_limit(*gpu::system_runtime());
#ifdef __x86_64__
  if (engine != "portable") return vector_limit(engine);
#endif
  return instruction_rate([] { twelve_wide_products(); }) / (5 * 25 + 4 * 15 + 5) / kSteps;
}

}  // namespace dppsi::bench
