#include "bench/multiplier.hpp"

#include "cuda/runtime.hpp"
#include "host/system/monitor.hpp"

namespace dppsi::bench {
namespace {

constexpr double kSteps = 255;
// A step is five products, four squares and one small product, on five limbs.
constexpr double kLimbProducts = kSteps * (5 * 25 + 4 * 15 + 5);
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

// Limb products a second.
double vector_rate(const std::string& engine) {
  // Zeros keep subnormal operands, which are slow, out of the loop.
  asm volatile("vzeroall" ::
                   : "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10",
                     "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");
  double rate = 0;
  if (engine == "ifma")
    rate = instruction_rate([] { DPPSI_TWELVE("vpmadd52luq %%zmm14, %%zmm15, %%zmm\\n"); }) * 8;
  if (engine == "avx512")
    rate = instruction_rate([] { DPPSI_TWELVE("vfmadd231pd %%zmm14, %%zmm15, %%zmm\\n"); }) * 8;
  if (engine == "avx2")
    rate = instruction_rate([] { DPPSI_TWELVE("vfmadd231pd %%ymm14, %%ymm15, %%ymm\\n"); }) * 4;
  asm volatile("vzeroupper");
  // Each half of a limb product takes one instruction.
  return rate / 2;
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
  double rate = 0;
  for (int device = 0; device < runtime.device_count(); ++device) {
    const gpu::DeviceInfo info = gpu::on_device(runtime, device, [&] { return runtime.describe(); });
    rate += 32e3 * info.multiprocessors * info.clock_khz;
  }
  return rate / 544 / kSteps;
}

}  // namespace

double multiplier_limit(const std::string& engine) {
  if (engine == "cuda") return gpu_limit(*gpu::system_runtime());
#ifdef __x86_64__
  if (engine != "portable") return vector_rate(engine) / kLimbProducts;
#endif
  return instruction_rate([] { twelve_wide_products(); }) / kLimbProducts;
}

}  // namespace dppsi::bench
