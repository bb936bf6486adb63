#include "cuda/sort/device_backend.hpp"

#include <thrust/system_error.h>

#include <new>

#include "cuda/sort/algorithms.hpp"

namespace dppsi::gpu {
namespace {

// Thrust's temporary storage comes out of the job's scratch, which its owner wipes. So Thrust frees nothing,
// and has no destructor that could throw when the device is lost.
struct Scratch {
  using value_type = char;

  char* allocate(std::ptrdiff_t wanted) {
    const std::size_t bytes = (static_cast<std::size_t>(wanted) + 255) / 256 * 256;
    if (bytes > left) throw std::bad_alloc();
    left -= bytes;
    return start + left;
  }
  void deallocate(char* /*memory*/, std::size_t /*bytes*/) noexcept {}

  char* start;
  std::size_t left;
};

}  // namespace

void thrust_sort([[maybe_unused]] Stream stream, const SortJob& job) {
  Scratch scratch{static_cast<char*>(job.scratch), job.scratch_bytes / 256 * 256};
#ifdef __CUDACC__
  const auto policy = thrust::cuda::par_nosync(scratch).on(static_cast<cudaStream_t>(stream));
#else
  const auto policy = thrust::device(scratch);
#endif
  try {
    algorithms::permute(policy, job.keys, job.order, job.count);
  } catch (const std::bad_alloc&) {
    throw OutOfMemory("Thrust needs more scratch memory");
  } catch (const thrust::system_error& error) {
    throw ResourceError(std::string("Thrust: ") + error.what());
  }
}

}  // namespace dppsi::gpu
