// Preloaded into the Bochs emulator, whose own fused multiply-add sometimes gives a wrong result. This puts
// the C library's in its place. It rounds to nearest, as the engines do.
#include <dlfcn.h>
#include <sys/mman.h>

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "host/system/bytes.hpp"

namespace {

// Bit 0 of `negate` is for the addend, and bit 1 for the product.
std::uint64_t exact_fma(std::uint64_t a, std::uint64_t b, std::uint64_t c, int negate) {
  const auto real = [](std::uint64_t bits, bool negated) {
    return std::bit_cast<double>(bits) * (negated ? -1 : 1);
  };
  return std::bit_cast<std::uint64_t>(
      std::fma(real(a, (negate & 2) != 0), real(b, false), real(c, (negate & 1) != 0)));
}

__attribute__((constructor)) void redirect() {
  auto* code = static_cast<std::uint8_t*>(dlsym(RTLD_DEFAULT, "_Z14float64_muladdmmmiR14float_status_t"));
  if (code == nullptr) return;
  if (mprotect(code - reinterpret_cast<std::uintptr_t>(code) % 4096, 8192,
               PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
    std::abort();
  // movabs rax, exact_fma; jmp rax
  dppsi::store<std::uint16_t>(code, 0xb848);
  dppsi::store(code + 2, &exact_fma);
  dppsi::store<std::uint16_t>(code + 10, 0xe0ff);
}

}  // namespace
