// The few CUDA runtime calls that the pipeline makes, so that tests can stand in for a GPU.
#pragma once

#include <cstddef>
#include <string>

#include "cuda/job.hpp"
#include "cuda/sort/backend.hpp"
#include "dppsi/error.hpp"

namespace dppsi::gpu {

// The one failure that a smaller batch, or the host, can get round.
struct OutOfMemory : ResourceError {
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
  virtual Stream create_stream() = 0;
  virtual void destroy_stream(Stream stream) = 0;

  // These only queue their work. A copy from pageable memory has read its source when it returns.
  virtual void* allocate_on(Stream stream, std::size_t bytes) = 0;
  virtual void release_on(Stream stream, void* memory) = 0;
  virtual void copy(Stream stream, void* target, const void* source, std::size_t bytes) = 0;
  virtual void zero(Stream stream, void* target, std::size_t bytes) = 0;
  virtual void launch(Stream stream, Kernel kernel, const Job& job) = 0;

  virtual void wait(Stream stream) = 0;

  virtual const SortBackend& sort_backend() = 0;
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

// Leaves the thread on the device that it found, which may belong to the library's caller.
class DeviceScope {
 public:
  explicit DeviceScope(Runtime& runtime) : runtime_(runtime), before_(runtime.current_device()) {}
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope() {
    best_effort([this] { runtime_.use_device(before_); });
  }

 private:
  Runtime& runtime_;
  int before_;
};

}  // namespace dppsi::gpu
