// A stand-in for the CUDA runtime. A stream's work happens only when the stream is waited for, so a missing
// wait, or a buffer reused too early, gives a wrong answer. Misuse throws std::logic_error.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <vector>

#include "cuda/runtime.hpp"
#include "host/system/bytes.hpp"

namespace dppsi::test {

class FakeRuntime final : public gpu::Runtime, SortBackend {
 public:
  struct Device {
    std::size_t memory = 64 * kMiB;
    std::size_t claimed_free = 0;  // if set, what it reports in place of the truth
    int launches = 0;
    int lost_after_launches = -1;
    bool miscalculates = false;
    int sorts = 0;
    bool sorts_fit = true;
  };

  explicit FakeRuntime(int count) : devices(count) {}

  int device_count() override;
  int current_device() override { return current_; }
  void use_device(int device) override { current_ = device; }
  gpu::DeviceInfo describe() override;
  void* allocate(gpu::Memory kind, std::size_t bytes) override;
  void release(gpu::Memory kind, void* memory) override;
  gpu::Stream create_stream() override { return &streams_.emplace_back(Queue{current_}); }
  void destroy_stream(gpu::Stream stream) override;
  void* allocate_on(gpu::Stream, std::size_t bytes) override { return allocate(gpu::Memory::device, bytes); }
  void release_on(gpu::Stream stream, void* memory) override;
  void copy(gpu::Stream stream, void* target, const void* source, std::size_t bytes) override;
  void zero(gpu::Stream stream, void* target, std::size_t bytes) override;
  void launch(gpu::Stream stream, gpu::Kernel kernel, const gpu::Job& job) override;
  void wait(gpu::Stream stream) override;
  const SortBackend& sort_backend() override { return *this; }

  // Whether these bytes are in any live allocation, or were in one when it was freed.
  bool holds(ByteSpan bytes) const;
  bool is_clean() const { return blocks_.empty() && streams_.empty(); }

  mutable std::vector<Device> devices;
  bool has_driver = true;
  int waits_to_ignore = 0;
  std::size_t most_busy_streams = 0;

 private:
  static constexpr int kPinned = -1;

  struct Block {
    int device;
    Bytes bytes;
  };
  struct Queue {
    int device;
    std::vector<std::function<void()>> work = {};
  };

  void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const override;
  std::vector<std::uint32_t> join(std::span<const curve::Tag> own,
                                  std::span<const curve::Tag> other) const override;

  const Block* find(const void* memory, std::size_t bytes) const;
  void require_on_device(const void* memory, std::size_t bytes, int device) const;
  void check_alive() const;
  void enqueue(gpu::Stream stream, std::function<void()> work);
  void run_kernel(gpu::Kernel kernel, const gpu::Job& job, int device) const;
  std::size_t free_bytes() const;

  int current_ = 0;
  std::map<const std::uint8_t*, Block> blocks_;
  std::list<Queue> streams_;
  std::vector<Bytes> freed_;
};

}  // namespace dppsi::test
