// A stand-in for the CUDA runtime. A stream's work happens only when the stream is waited for, so a missing
// wait, or a buffer reused too early, gives a wrong answer. Misuse throws std::logic_error. Thread-safe.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <vector>

#include "cuda/runtime.hpp"
#include "host/engine/engine.hpp"

namespace dppsi::test {

class FakeRuntime final : public gpu::Runtime {
 public:
  struct Device {
    std::size_t memory = 64 * kMiB;
    std::size_t claimed_free = 0;  // if set, what it reports in place of the truth
    int launches = 0;
    int lost_after_launches = -1;
    bool miscalculates = false;
    int sorts = 0;
    bool missorts = false;
    bool lost_in_sort = false;
    bool has_context = false;
    int multiprocessors = 1;
    std::uint32_t miscalculates_from = 0;  // the least launch that it gets wrong, in points
    gpu::Kernel faster_ladder = gpu::Kernel::ladder_doubles;
    gpu::Kernel last_ladder = gpu::Kernel::hash;
    double seconds = 0;
  };

  explicit FakeRuntime(int count);

  int device_count() override;
  int current_device() override;
  void use_device(int device) override;
  gpu::DeviceInfo describe() override;
  void* allocate(gpu::Memory kind, std::size_t bytes) override;
  void release(gpu::Memory kind, void* memory) override;
  gpu::Stream create_stream(gpu::Priority priority) override;
  void destroy_stream(gpu::Stream stream) override;
  void* allocate_on(gpu::Stream, std::size_t bytes) override { return allocate(gpu::Memory::device, bytes); }
  void release_on(gpu::Stream stream, void* memory) override;
  void copy(gpu::Stream stream, void* target, const void* source, std::size_t bytes) override;
  void zero(gpu::Stream stream, void* target, std::size_t bytes) override;
  void launch(gpu::Stream stream, gpu::Kernel kernel, const gpu::Job& job) override;
  double now() override;
  void wait(gpu::Stream stream) override;
  void sort(gpu::Stream stream, const gpu::SortJob& job) override;

  // Whether these bytes are in any live allocation, or were in one when it was freed.
  bool holds(ByteSpan bytes) const;
  bool freed_only_zeros() const { return freed_.empty(); }
  bool is_clean() const { return blocks_.empty() && streams_.empty(); }

  std::vector<Device> devices;
  const curve::CpuKernels* kernels = &fastest_cpu_kernels();
  bool has_driver = true;
  bool driver_loaded = false;
  int waits_to_ignore = 0;
  double sort_seconds = 0;  // by now(), on which the host's work takes no time
  std::size_t most_busy_streams = 0;

 private:
  static constexpr int kPinned = -1;

  struct Block {
    int device;
    Bytes bytes;
  };
  struct Queue {
    int device;
    gpu::Priority priority;
    std::vector<std::function<void()>> work = {};
  };

  using Lock = std::lock_guard<std::recursive_mutex>;

  Device& current();
  const Block* find(const void* memory, std::size_t bytes) const;
  void require_on_device(const void* memory, std::size_t bytes, int device) const;
  void check_alive();
  void enqueue(gpu::Stream stream, std::function<void()> work);
  void run_kernel(gpu::Kernel kernel, const gpu::Job& job, int device) const;
  std::size_t free_bytes();

  mutable std::recursive_mutex mutex_;
  std::map<const std::uint8_t*, Block> blocks_;
  std::list<Queue> streams_;
  std::vector<Bytes> freed_;
  double seconds_ = 0;
};

}  // namespace dppsi::test
