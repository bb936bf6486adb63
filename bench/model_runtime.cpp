#include "bench/model_runtime.hpp"

#include <algorithm>
#include <memory>
#include <thread>
#include <utility>

#include "bench/null_kernels.hpp"
#include "host/sort/host_backend.hpp"

namespace dppsi::bench {
namespace {

constexpr std::uint64_t kWavePoints = kMultiprocessors * 512;
constexpr double kBusBytesPerSecond = 25e9;
constexpr double kCallSeconds = 5e-6;
constexpr double kSortedKeysPerSecond = 2e9;

double share_of_ladder(gpu::Kernel kernel) {
  return kCyclesPerPoint[static_cast<int>(kernel)] / kLadderCycles;
}

// A slot holds a finished point here.
void compute(gpu::Kernel kernel, const gpu::Job& job) {
  auto* slots = static_cast<curve::Point*>(job.slots);
  if (kernel == gpu::Kernel::hash) null::mask_ids(nullptr, job.parameters->suite, job.ids, job.count, slots);
  if (gpu::is_ladder(kernel)) null::mask_points(job.parameters->secret, job.points, job.count, slots);
  if (kernel == gpu::Kernel::to_points) std::copy_n(slots, job.count, static_cast<curve::Point*>(job.output));
  if (kernel == gpu::Kernel::to_tags)
    null::mask_points({}, slots, job.count, static_cast<curve::Tag*>(job.output));
}

thread_local int current = 0;

}  // namespace

ModelRuntime::ModelRuntime(const DeviceModel& model)
    : slowdown_(kA100PointsPerSecond / model.points_per_second), devices_(model.devices) {}

int ModelRuntime::current_device() {
  return current;
}

void ModelRuntime::use_device(int device) {
  current = device;
}

gpu::DeviceInfo ModelRuntime::describe() {
  return {"a model of an A100", kMultiprocessors, 1410000, 40 * kKiB * kMiB};
}

void* ModelRuntime::allocate(gpu::Memory /*kind*/, std::size_t bytes) {
  return ::operator new(bytes);
}

void ModelRuntime::release(gpu::Memory /*kind*/, void* memory) {
  ::operator delete(memory);
}

gpu::Stream ModelRuntime::create_stream(gpu::Priority priority) {
  return new Queue{current, priority};
}

void ModelRuntime::destroy_stream(gpu::Stream stream) {
  delete static_cast<Queue*>(stream);
}

Clock::duration ModelRuntime::scaled(double seconds) const {
  return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds * slowdown_));
}

void ModelRuntime::occupy(Queue& queue, Clock::time_point Device::*part, double seconds) {
  std::this_thread::sleep_for(scaled(kCallSeconds));
  const std::lock_guard lock(mutex_);
  Clock::time_point& free = devices_[queue.device].*part;
  // A copy that waits for its stream's kernels does not hold up the bus meanwhile.
  const Clock::time_point now = Clock::now();
  if (part == &Device::cores && queue.priority == gpu::Priority::high) {
    // It waits for one wave of the ladder at most, and delays all that is queued.
    const Clock::time_point ready = std::max(queue.done, now);
    queue.done =
        std::clamp(free, ready, ready + scaled(kWavePoints / kA100PointsPerSecond)) + scaled(seconds);
    free = std::max(free + scaled(seconds), queue.done);
    return;
  }
  const bool reserves = part == &Device::cores || queue.done <= std::max(free, now);
  queue.done = std::max({queue.done, free, now}) + scaled(seconds);
  if (reserves) free = queue.done;
}

void ModelRuntime::release_on(gpu::Stream stream, void* memory) {
  static_cast<Queue*>(stream)->work.emplace_back([this, memory] { release(gpu::Memory::device, memory); });
}

void ModelRuntime::copy(gpu::Stream stream, void* target, const void* source, std::size_t bytes) {
  Queue& queue = *static_cast<Queue*>(stream);
  occupy(queue, &Device::bus, static_cast<double>(bytes) / kBusBytesPerSecond);
  queue.work.emplace_back([=] { std::memcpy(target, source, bytes); });
}

void ModelRuntime::zero(gpu::Stream stream, void* target, std::size_t bytes) {
  Queue& queue = *static_cast<Queue*>(stream);
  occupy(queue, &Device::bus, 0);
  queue.work.emplace_back([=] { std::memset(target, 0, bytes); });
}

void ModelRuntime::launch(gpu::Stream stream, gpu::Kernel kernel, const gpu::Job& job) {
  Queue& queue = *static_cast<Queue*>(stream);
  const double per_point = share_of_ladder(kernel) / kA100PointsPerSecond;
  const bool inverts = kernel == gpu::Kernel::to_points || kernel == gpu::Kernel::to_tags;
  const std::uint64_t wave = inverts ? kMultiprocessors * gpu::kPointsPerMultiprocessor : kWavePoints;
  occupy(queue, &Device::cores, static_cast<double>(divide_up(job.count, wave) * wave) * per_point);
  queue.work.emplace_back([kernel, job] { compute(kernel, job); });
  const std::lock_guard lock(mutex_);
  busy_seconds_ += job.count * per_point * slowdown_;
}

void ModelRuntime::wait(gpu::Stream stream) {
  Queue& queue = *static_cast<Queue*>(stream);
  for (const auto& work : std::exchange(queue.work, {})) work();
  std::this_thread::sleep_until(std::max(queue.done, Clock::now()) + scaled(kCallSeconds));
}

double ModelRuntime::take_busy_seconds() {
  const std::lock_guard lock(mutex_);
  return std::exchange(busy_seconds_, 0) / static_cast<double>(devices_.size());
}

void ModelRuntime::sort(gpu::Stream stream, const gpu::SortJob& job) {
  Queue& queue = *static_cast<Queue*>(stream);
  occupy(queue, &Device::cores, static_cast<double>(job.count) / kSortedKeysPerSecond);
  queue.work.emplace_back([job] {
    host_sort_backend().permute({job.keys, job.count}, {job.order, job.count});
  });
}

}  // namespace dppsi::bench
