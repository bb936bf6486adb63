// The kernels for any CPU, and the choice among all.
#include "protocol/ot/vole/one_lane.hpp"

#ifdef __aarch64__
#include <sys/auxv.h>
#endif

namespace dppsi::ot::vole {
namespace {

struct Portable : OneLane {
  // By integer products of every fifth bit, which leave room for their carries.
  [[gnu::noinline]] static Vector carryless(std::uint64_t a, std::uint64_t b) {
    constexpr std::uint64_t kFifths = 0x1084210842108421;
    constexpr Uint128 kWideFifths = Uint128{kFifths << 1} << 64 | kFifths;
    Uint128 result = 0;
#pragma GCC unroll 5
    for (unsigned place = 0; place < 5; ++place) {
      Uint128 sum = 0;
#pragma GCC unroll 5
      for (unsigned i = 0; i < 5; ++i)
        sum ^= Uint128{a & kFifths << i} * (b & kFifths << (place + 5 - i) % 5);
      result |= sum & kWideFifths << place;
    }
    return std::bit_cast<Vector>(result);
  }

  template <int kFirst, int kSecond>
  static Vector product(Vector a, Vector b) {
    return carryless(a[kFirst], b[kSecond]);
  }
};

}  // namespace

constinit const Kernels kPortable = Loops<Portable>::kernels("portable");

std::vector<const Kernels*> usable_kernels() {
  std::vector<const Kernels*> usable;
#ifdef __x86_64__
  if (__builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul") && __builtin_cpu_supports("sse4.1")) {
    if (__builtin_cpu_supports("vpclmulqdq") && __builtin_cpu_supports("vaes") &&
        __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
      if (__builtin_cpu_supports("avx512f")) usable.push_back(&kAvx512);
      usable.push_back(&kAvx2);
    }
    usable.push_back(&kAesni);
  }
#elif defined(__aarch64__)
  if ((getauxval(AT_HWCAP) & HWCAP_PMULL) != 0) usable.push_back(&kPmull);
#endif
  usable.push_back(&kPortable);
  return usable;
}

const Kernels& kernels_for(std::string_view engine) {
  if (engine == kPortable.name) return kPortable;
  const std::vector<const Kernels*> usable = usable_kernels();
  return *usable[engine == "avx2" && usable[0]->name == std::string_view("avx512") ? 1 : 0];
}

}  // namespace dppsi::ot::vole
