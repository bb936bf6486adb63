// A stand-in for the CUDA runtime that keeps time. A kernel holds its device for whole waves, a copy takes
// its time on the bus, and each call has its latency. The arithmetic is that of the engine `none`, and is
// done by the thread that waits for it.
#pragma once

#include <functional>
#include <mutex>
#include <vector>

#include "cuda/runtime.hpp"
#include "host/system/monitor.hpp"

namespace dppsi::bench {

// For a warp, on each kernel's busier pipe, in the order of gpu::Kernel. From scripts/kernel-stats, for
// sm_80. Both ladders count as the one by multiplies, since an A100 has half the double-precision units that
// the other needs.
constexpr double kCyclesPerPoint[] = {118662, 576362, 576362, 4274, 9301};
constexpr double kLadderCycles = kCyclesPerPoint[static_cast<int>(gpu::Kernel::ladder_multiplies)];

// An SM runs four warps of 32 at once, at 1.41 GHz. The model reaches 60% of that.
constexpr int kMultiprocessors = 108;
constexpr double kA100PointsPerSecond = 0.6 * kMultiprocessors * 4 * 32 * 1.41e9 / kLadderCycles;

// An A100's shape. The bus and the calls are slowed or sped up with the ladder.
struct DeviceModel {
  double points_per_second = kA100PointsPerSecond / 16;
  unsigned devices = 1;
};

class ModelRuntime final : public gpu::Runtime {
 public:
  explicit ModelRuntime(const DeviceModel& model);

  int device_count() override { return static_cast<int>(devices_.size()); }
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
  void wait(gpu::Stream stream) override;
  void sort(gpu::Stream stream, const gpu::SortJob& job) override;

  // The mean over the devices, since the last call. The empty part of a wave does not count, nor does a sort.
  double take_busy_seconds();

 private:
  // When each part of a device is next free.
  struct Device {
    Clock::time_point cores;
    Clock::time_point bus;
  };
  struct Queue {
    int device;
    gpu::Priority priority;
    Clock::time_point done = {};
    std::vector<std::function<void()>> work = {};
  };

  // Times are an A100's.
  Clock::duration scaled(double seconds) const;
  void occupy(Queue& queue, Clock::time_point Device::*part, double seconds);

  double slowdown_;
  std::mutex mutex_;
  std::vector<Device> devices_;
  double busy_seconds_ = 0;
};

}  // namespace dppsi::bench
