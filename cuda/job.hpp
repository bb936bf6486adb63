// What a kernel launch is given. Every pointer is device memory.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cuda/curve/types.hpp"

namespace dppsi::gpu {

enum class Kernel {
  hash,               // ids    -> slots
  ladder_doubles,     // points -> slots, in floating point
  ladder_multiplies,  // the same, in integers
  to_points,          // slots  -> points
  to_tags,            // slots  -> tags
};

constexpr Kernel kKernels[] = {Kernel::hash, Kernel::ladder_doubles, Kernel::ladder_multiplies,
                               Kernel::to_points, Kernel::to_tags};

// As in the machine code, without "dppsi_".
constexpr const char* name_of(Kernel kernel) {
  constexpr const char* kNames[] = {"hash", "ladder_doubles", "ladder_multiplies", "to_points", "to_tags"};
  return kNames[static_cast<int>(kernel)];
}

constexpr bool is_ladder(Kernel kernel) {
  return kernel == Kernel::ladder_doubles || kernel == Kernel::ladder_multiplies;
}

// The secret lives in memory that the pipeline wipes, not in launch arguments that it could not.
struct Parameters {
  curve::Scalar secret;
  curve::Suite suite;
};

struct Job {
  const Parameters* parameters;
  curve::Messages ids;
  const curve::Point* points;
  void* slots;
  void* output;
  std::uint32_t count;
};

// Sets order[i] to the place of the i-th smallest key. Equal keys keep their order.
struct SortJob {
  std::uint32_t* keys;
  std::uint32_t* order;
  std::size_t count;
  void* scratch;
  std::size_t scratch_bytes;
};

constexpr std::size_t kSlotBytes = 96;
constexpr std::uint32_t kBlockThreads = 128;

// Every kernel is built for four blocks on an SM, but the ladder of doubles, which is faster with the
// registers of two. A full batch gives each SM whole waves of either ladder, and one block of to_points or
// to_tags, which runs beside another stream's ladder.
constexpr std::uint32_t kBlocksPerMultiprocessor = 4;
constexpr std::uint32_t kDoublesBlocksPerMultiprocessor = 2;
constexpr std::uint32_t kPointsPerInversion = 16;
constexpr std::size_t kPointsPerMultiprocessor = std::size_t{kBlockThreads} * kPointsPerInversion;

constexpr std::uint32_t blocks_for(Kernel kernel, std::uint32_t count) {
  const std::uint32_t per_block =
      kBlockThreads * (kernel == Kernel::hash || is_ladder(kernel) ? 1 : kPointsPerInversion);
  return (count + per_block - 1) / per_block;
}

// The address to pass to cudaLaunchKernel.
const void* kernel_address(Kernel kernel);

}  // namespace dppsi::gpu
