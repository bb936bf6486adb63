#include "cuda/pipeline.hpp"

#include <pthread.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "cuda/memory.hpp"

namespace dppsi::gpu {
namespace {

constexpr std::size_t kDeviceBytesPerPoint = 64 + 4 + kSlotBytes + sizeof(curve::Point);

std::size_t whole_grains(std::size_t points) {
  return std::max(points / Batch::kGrain, std::size_t{1}) * Batch::kGrain;
}

}  // namespace

class Pipeline::Lane {
 public:
  Lane(Runtime& runtime, std::size_t capacity, const curve::Suite& suite)
      : runtime_(runtime),
        stream_(runtime),
        pinned_parameters_(runtime, stream_, Memory::pinned, sizeof(Parameters)),
        parameters_(runtime, stream_, Memory::device, sizeof(Parameters)),
        memory_(runtime, stream_, Memory::device, Batch::bytes_for(capacity)),
        slots_(runtime, stream_, Memory::device, capacity * kSlotBytes),
        mirror_(memory_.as(), capacity) {
    *pinned_parameters_.as<Parameters>() = {{}, suite};
  }

  void start(const Batch& batch, const curve::Scalar& secret, Kernel ladder) {
    pinned_parameters_.as<Parameters>()->secret = secret;
    runtime_.copy(stream_, parameters_.as(), pinned_parameters_.as(), sizeof(Parameters));
    if (batch.input_bytes() > 0) runtime_.copy(stream_, mirror_.input, batch.input, batch.input_bytes());
    Job job{
        parameters_.as<Parameters>(),           mirror_.ids(), mirror_.points(), slots_.as(), mirror_.output,
        static_cast<std::uint32_t>(batch.count)};
    if (batch.operation == Operation::mask_ids) {
      runtime_.copy(stream_, mirror_.offsets, batch.offsets, (batch.count + 1) * sizeof(std::uint32_t));
      runtime_.launch(stream_, Kernel::hash, job);
      runtime_.launch(stream_, Kernel::to_points, job);
      job.points = mirror_.output;
    }
    runtime_.launch(stream_, ladder, job);
    runtime_.launch(stream_, batch.operation == Operation::tag_points ? Kernel::to_tags : Kernel::to_points,
                    job);
    runtime_.copy(stream_, batch.output, mirror_.output, batch.count * batch.output_size());
    wipe_device_secret();
  }

  // Each ladder runs three times on that many zeros, in turn, and its best time counts: the first launch
  // loads its code, and the clocks may still be rising. A wave takes 1.4 ms on an H100.
  Kernel faster_ladder(std::size_t count) {
    runtime_.zero(stream_, parameters_.as(), sizeof(Parameters));
    runtime_.zero(stream_, mirror_.input, count * sizeof(curve::Point));
    wait();
    const Job job{parameters_.as<Parameters>(),     {}, mirror_.points(), slots_.as(), nullptr,
                  static_cast<std::uint32_t>(count)};
    std::pair best(HUGE_VAL, Kernel::ladder_multiplies);
    for (int launch = 0; launch < 6; ++launch) {
      const Kernel ladder = launch % 2 == 0 ? Kernel::ladder_doubles : Kernel::ladder_multiplies;
      const double start = runtime_.now();
      runtime_.launch(stream_, ladder, job);
      wait();
      best = std::min(best, {runtime_.now() - start, ladder});
    }
    return best.second;
  }

  void wipe_device_secret() { runtime_.zero(stream_, parameters_.as(), sizeof(curve::Scalar)); }
  void wait() { runtime_.wait(stream_); }
  void wipe_host_secret() { explicit_bzero(pinned_parameters_.as(), sizeof(curve::Scalar)); }

 private:
  Runtime& runtime_;
  OwnedStream stream_;
  Buffer pinned_parameters_;
  Buffer parameters_;
  Buffer memory_;
  Buffer slots_;
  Batch mirror_;
};

struct Pipeline::Buffers {
  Buffers(Runtime& runtime, std::size_t capacity, const curve::Suite& suite)
      : capacity(capacity), stream(runtime), secret(runtime, stream, Memory::pinned, sizeof(curve::Scalar)) {
    for (std::size_t i = 0; i < kLanes; ++i) lanes.emplace_back(runtime, capacity, suite);
    for (std::size_t i = 0; i < kBatches; ++i)
      batches.emplace_back(runtime, stream, Memory::pinned, Batch::bytes_for(capacity));
  }

  std::size_t capacity;
  OwnedStream stream;
  Buffer secret;  // on its way to a caller's stream
  std::deque<Buffer> batches;
  std::deque<Lane> lanes;
};

Pipeline::Pipeline(Runtime& runtime, int device, const curve::Suite& suite, std::size_t pinned_bytes)
    : runtime_(runtime), device_(device) {
  on_device(runtime, device, [&] {
    const DeviceInfo info = runtime.describe();
    // Half of the free memory is left for sorts and for other users of the card.
    const std::size_t fitting = std::min(info.free_bytes / 2 / kLanes / kDeviceBytesPerPoint,
                                         pinned_bytes / kBatches / (kDeviceBytesPerPoint - kSlotBytes));
    for (std::size_t capacity =
             whole_grains(std::min(fitting, info.multiprocessors * kPointsPerMultiprocessor));
         !buffers_; capacity = whole_grains(capacity / 2)) {
      try {
        buffers_ = std::make_unique<Buffers>(runtime, capacity, suite);
      } catch (const OutOfMemory&) {
        if (capacity == Batch::kGrain) throw;
      }
    }
    capacity_ = buffers_->capacity;
    const std::size_t wave = std::size_t{kBlockThreads} * kBlocksPerMultiprocessor * info.multiprocessors;
    try {
      ladder_ = buffers_->lanes[0].faster_ladder(std::min(wave, buffers_->capacity));
    } catch (...) {
      // They are freed on their own device.
      buffers_.reset();
      throw;
    }
  });
  feeder_ = std::thread([this] { feed(); });
}

Pipeline::~Pipeline() {
  close();
}

void Pipeline::close() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
    changed_.notify_one();
  }
  if (feeder_.joinable()) feeder_.join();
}

std::vector<Batch> Pipeline::batches() const {
  std::vector<Batch> views;
  for (const Buffer& buffer : buffers_->batches) views.emplace_back(buffer.as(), buffers_->capacity);
  return views;
}

void Pipeline::submit(Batch& batch, const curve::Scalar& secret, Batch::Done done) {
  const std::lock_guard lock(mutex_);
  orders_.push_back({&batch, &secret, std::move(done)});
  changed_.notify_one();
}

void Pipeline::attempt(const std::function<void()>& action) {
  try {
    action();
  } catch (const ResourceError& error) {
    if (!failure_)
      failure_ = std::make_exception_ptr(
          ResourceError("GPU " + std::to_string(device_) + " failed: " + error.what()));
  } catch (...) {
    if (!failure_) failure_ = std::current_exception();
  }
}

// Starts all that it can, and then sleeps on the oldest lane.
void Pipeline::feed() {
  pthread_setname_np(pthread_self(), "dppsi-feed");
  attempt([this] { runtime_.use_device(device_); });
  const bool on_own_device = !failure_;
  Order flying[kLanes] = {};
  for (std::size_t started = 0, finished = 0;;) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return closing_ || !orders_.empty() || finished < started; });
    if (!orders_.empty() && started - finished < kLanes) {
      const Order& order = flying[started % kLanes] = std::move(orders_.front());
      orders_.pop_front();
      lock.unlock();
      Lane& lane = buffers_->lanes[started++ % kLanes];
      if (!failure_) attempt([&] { lane.start(*order.batch, *order.secret, ladder_); });
      if (failure_ && on_own_device) attempt([&] { lane.wipe_device_secret(); });
    } else if (finished < started) {
      lock.unlock();
      Lane& lane = buffers_->lanes[finished % kLanes];
      if (on_own_device) attempt([&] { lane.wait(); });
      lane.wipe_host_secret();
      std::exchange(flying[finished++ % kLanes].done, nullptr)(failure_);
    } else {
      break;
    }
  }
  if (!on_own_device) best_effort([this] { runtime_.use_device(device_); });
  buffers_.reset();
}

// From pageable memory, the driver would stage the secret in a buffer of its own, which nothing wipes. So it
// goes from pinned memory, on a stream that can be waited for without waiting for the caller's.
void Pipeline::mask_points_on(Stream stream, const curve::Scalar& secret, const void* points, void* out,
                              std::size_t count) {
  if (count == 0) return;
  const std::size_t batch = std::min(count, kLanes * buffers_->capacity);
  const std::size_t bytes = sizeof(Parameters) + batch * kSlotBytes;
  auto* parameters = static_cast<Parameters*>(runtime_.allocate_on(buffers_->stream, bytes));
  try {
    *buffers_->secret.as<curve::Scalar>() = secret;
    runtime_.copy(buffers_->stream, parameters, buffers_->secret.as(), sizeof secret);
    runtime_.wait(buffers_->stream);
    explicit_bzero(buffers_->secret.as(), sizeof secret);
    for (std::size_t first = 0; first < count; first += batch) {
      const Job job{parameters,
                    {},
                    static_cast<const curve::Point*>(points) + first,
                    parameters + 1,
                    static_cast<curve::Point*>(out) + first,
                    static_cast<std::uint32_t>(std::min(batch, count - first))};
      runtime_.launch(stream, ladder_, job);
      runtime_.launch(stream, Kernel::to_points, job);
    }
    runtime_.zero(stream, parameters, bytes);
  } catch (const Error&) {
    best_effort([&] { runtime_.wait(buffers_->stream); });
    explicit_bzero(buffers_->secret.as(), sizeof secret);
    best_effort([&] { runtime_.zero(stream, parameters, bytes); });
    best_effort([&] { runtime_.release_on(stream, parameters); });
    throw;
  }
  runtime_.release_on(stream, parameters);
}

}  // namespace dppsi::gpu
