// The kernels: the shared curve code on the device field, one point per thread. The scalar is the same
// for all threads, so a warp diverges only on ids of different lengths.
#include <type_traits>

#include "cuda/curve/hash.hpp"
#include "cuda/doubles_device.cuh"
#include "cuda/job.hpp"

namespace dppsi::gpu {
namespace {

using Field = curve::DeviceField;
using Slot = curve::Slot<Field>;
static_assert(sizeof(Slot) == kSlotBytes);

DPPSI_INLINE std::uint32_t thread_index() {
  return blockIdx.x * kBlockThreads + threadIdx.x;
}

template <class F>
DPPSI_INLINE Field::Factor in_limbs(const curve::Factor<F>& a) {
  if constexpr (std::is_same_v<F, Field>) {
    return a;
  } else {
    std::uint64_t words[4];
    F::to_words(a, words);
    return Field::from_words(words);
  }
}

template <class F>
DPPSI_INLINE void ladder(const Job& job) {
  const std::uint32_t i = thread_index();
  if (i >= job.count) return;
  const auto [x, z] = curve::ladder<F>(job.parameters->secret, curve::load_points<F>(job.points + i, 1));
  static_cast<Slot*>(job.slots)[i].point = {in_limbs<F>(x), in_limbs<F>(z)};
}

// Thread t takes slots t, t + stride, ..., so that a warp touches neighbouring slots.
template <class Output>
DPPSI_INLINE void finish(const Job& job) {
  const std::uint32_t stride = (job.count + kPointsPerInversion - 1) / kPointsPerInversion;
  const std::uint32_t first = thread_index();
  if (first >= stride) return;
  Output* output = static_cast<Output*>(job.output) + first;
  curve::normalise<Field>(
      static_cast<Slot*>(job.slots) + first, (job.count - first + stride - 1) / stride, stride,
      [output](std::uint32_t i, const Field::Factor& u) { curve::store<Field>(u, output + i, 1); });
}

}  // namespace

// Plain names, so that tools can find the kernels in PTX and machine code.
extern "C" {

__global__ void __launch_bounds__(kBlockThreads, kBlocksPerMultiprocessor) dppsi_hash(Job job) {
  const std::uint32_t i = thread_index();
  if (i >= job.count) return;
  static_cast<Slot*>(job.slots)[i].point = curve::hash_to_curve<Field>(job.parameters->suite, job.ids, i, 1);
}

__global__ void __launch_bounds__(kBlockThreads, kDoublesBlocksPerMultiprocessor)
    dppsi_ladder_doubles(Job job) {
  ladder<curve::FmaField<curve::fma51::Thread>>(job);
}

__global__ void __launch_bounds__(kBlockThreads, kBlocksPerMultiprocessor) dppsi_ladder_multiplies(Job job) {
  ladder<Field>(job);
}

__global__ void __launch_bounds__(kBlockThreads, kBlocksPerMultiprocessor) dppsi_to_points(Job job) {
  finish<curve::Point>(job);
}

__global__ void __launch_bounds__(kBlockThreads, kBlocksPerMultiprocessor) dppsi_to_tags(Job job) {
  finish<curve::Tag>(job);
}
}

const void* kernel_address(Kernel kernel) {
  switch (kernel) {
    case Kernel::hash:
      return reinterpret_cast<const void*>(dppsi_hash);
    case Kernel::ladder_doubles:
      return reinterpret_cast<const void*>(dppsi_ladder_doubles);
    case Kernel::ladder_multiplies:
      return reinterpret_cast<const void*>(dppsi_ladder_multiplies);
    case Kernel::to_points:
      return reinterpret_cast<const void*>(dppsi_to_points);
    case Kernel::to_tags:
      break;
  }
  return reinterpret_cast<const void*>(dppsi_to_tags);
}

}  // namespace dppsi::gpu
