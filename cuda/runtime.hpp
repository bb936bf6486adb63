// The few CUDA runtime calls that the pipeline makes, so that tests can stand in for a GPU.
#pragma once

#include <chrono>
#include <cstddef>
#include <future>
#include <string>

#include "cuda/job.hpp"
#include "dppsi/error.hpp"

namespace dppsi::gpu {

// The one failure that a smaller batch, or the host, can get round.
struct OutOfMemory : ResourceError {
  using ResourceError::ResourceError;
};

// No GPU, no driver at all, or no CUDA in this build. Every other failure is a fault of something that is
// there.
struct NoDevice : ResourceError {
  using ResourceError::ResourceError;
};

struct DeviceInfo {
  std::string name;
  int multiprocessors = 0;
  int clock_khz = 0;
  std::size_t free_bytes = 0;
};

using Stream = void*;

enum class Memory { device, pinned };

// A stream of high priority gets each place on the device that comes free. It stops no block that has begun.
enum class Priority { usual, high };

// Each call acts on the calling thread's current device, and throws a ResourceError on failure.
class Runtime {
 public:
  virtual ~Runtime() = default;

  virtual int device_count() = 0;
  virtual int current_device() = 0;
  virtual void use_device(int device) = 0;
  virtual DeviceInfo describe() = 0;

  virtual void* allocate(Memory kind, std::size_t bytes) = 0;
  virtual void release(Memory kind, void* memory) = 0;
  virtual Stream create_stream(Priority priority) = 0;
  virtual void destroy_stream(Stream stream) = 0;

  // These only queue their work.
  virtual void* allocate_on(Stream stream, std::size_t bytes) = 0;
  virtual void release_on(Stream stream, void* memory) = 0;
  virtual void copy(Stream stream, void* target, const void* source, std::size_t bytes) = 0;
  virtual void zero(Stream stream, void* target, std::size_t bytes) = 0;
  virtual void launch(Stream stream, Kernel kernel, const Job& job) = 0;
  virtual void sort(Stream stream, const SortJob& job) = 0;

  // A clock to time kernels and sorts by, in seconds.
  virtual double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  // Sleeps until the stream's work is done.
  virtual void wait(Stream stream) = 0;
};

// Null in a build without CUDA.
Runtime* system_runtime();

// For clean-up, where the device may be lost and the first error is already on its way.
template <class Action>
void best_effort(Action action) noexcept {
  try {
    action();
  } catch (const std::exception&) {
    return;
  }
}

// Runs the action on a thread of its own. The caller's current device may belong to the library's user, and
// even setting it back afterwards would make a context there.
template <class Action>
auto on_device(Runtime& runtime, int device, Action action) {
  return std::async(std::launch::async,
                    [&] {
                      runtime.use_device(device);
                      return action();
                    })
      .get();
}

}  // namespace dppsi::gpu
