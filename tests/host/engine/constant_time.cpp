// Run under Valgrind: the secret is marked undefined, so any branch or address that depends on it is an
// error. The argument is an engine's name, or "leaky" for a deliberate leak that must be caught.
#include <valgrind/memcheck.h>

#include <cstdio>
#include <string_view>

#include "host/engine/engine.hpp"
#include "host/engine/suite.hpp"

int main(int argc, char** argv) {
  using namespace dppsi;
  constexpr int kSkipped = 77;
  const std::string name = argc > 1 ? argv[1] : "";
  const curve::CpuKernels* kernels = cpu_kernels(name == "leaky" ? "portable" : name);
  if (kernels == nullptr || RUNNING_ON_VALGRIND == 0) return kSkipped;

  constexpr std::uint32_t kCount = 5;
  curve::Scalar secret{{1, 2, 3, 4, 5, 6, 7, 8}};
  std::uint8_t ids[] = "abcdefghij";
  const std::uint32_t offsets[kCount + 1] = {0, 0, 1, 3, 6, 10};
  VALGRIND_MAKE_MEM_UNDEFINED(&secret, sizeof secret);
  VALGRIND_MAKE_MEM_UNDEFINED(ids, sizeof ids);
  if (name == "leaky" && (secret.words[0] & 8) != 0) std::puts("the bit is set");

  curve::Point points[kCount];
  curve::Tag tags[kCount];
  kernels->mask_ids(&secret, curve::make_suite(curve::kProtocolDomain), {ids, offsets}, kCount, points);
  kernels->mask_points(secret, points, kCount, points);
  kernels->tag_points(secret, points, kCount, tags);
  return 0;
}
