#include "cuda/pipeline.hpp"

#include <algorithm>
#include <cstring>
#include <string>

namespace dppsi::gpu {
namespace {

constexpr std::size_t kLanesPerDevice = 3;
constexpr std::size_t kPointsPerMultiprocessor = 1024;  // two full waves of the ladder
constexpr std::size_t kInputBytesPerPoint = 64;
constexpr std::size_t kLeastInputBytes = std::size_t{1} << 20;
constexpr std::size_t kDeviceBytesPerPoint = kInputBytesPerPoint + 4 + kSlotBytes + sizeof(curve::Point);

class Allocation {
 public:
  Allocation(Runtime& runtime, Memory kind, std::size_t bytes)
      : runtime_(runtime), kind_(kind), memory_(runtime.allocate(kind, bytes)) {}
  Allocation(const Allocation&) = delete;
  Allocation& operator=(const Allocation&) = delete;
  ~Allocation() {
    best_effort([this] { runtime_.release(kind_, memory_); });
  }

  template <class T = void>
  T* as() const {
    return static_cast<T*>(memory_);
  }

 private:
  Runtime& runtime_;
  Memory kind_;
  void* memory_;
};

// The same bytes on both sides of the bus.
struct Mirror {
  Mirror(Runtime& runtime, std::size_t size)
      : bytes(size), host(runtime, Memory::pinned, size), device(runtime, Memory::device, size) {}

  std::size_t bytes;
  Allocation host;
  Allocation device;
};

}  // namespace

class Pipeline::Lane {
 public:
  Lane(Runtime& runtime, int device, std::size_t capacity, const curve::Suite& suite)
      : runtime_(runtime),
        device_(device),
        capacity_(capacity),
        parameters_(runtime, sizeof(Parameters)),
        input_(runtime, std::max(capacity * kInputBytesPerPoint, kLeastInputBytes)),
        offsets_(runtime, (capacity + 1) * sizeof(std::uint32_t)),
        output_(runtime, capacity * sizeof(curve::Point)),
        slots_(runtime, Memory::device, capacity * kSlotBytes),
        stream_(runtime.create_stream()) {
    *parameters_.host.as<Parameters>() = {{}, suite};
  }

  Lane(const Lane&) = delete;
  Lane& operator=(const Lane&) = delete;

  // Ids and their unmasked hashes have passed through the buffers.
  ~Lane() {
    best_effort([this] {
      runtime_.use_device(device_);
      runtime_.zero(stream_, input_.device.as(), input_.bytes);
      runtime_.zero(stream_, output_.device.as(), output_.bytes);
      runtime_.zero(stream_, slots_.as(), capacity_ * kSlotBytes);
      runtime_.wait(stream_);
    });
    best_effort([this] { runtime_.destroy_stream(stream_); });
  }

  int device() const { return device_; }
  std::size_t capacity() const { return capacity_; }

  // Waits for the lane's last batch and delivers it, after which the buffers are free again.
  void collect() {
    runtime_.use_device(device_);
    if (destination_ == nullptr) return;
    runtime_.wait(stream_);
    std::memcpy(destination_, output_.host.as(), destination_bytes_);
    destination_ = nullptr;
  }

  void load_secret(const curve::Scalar& secret) {
    if (holds_secret_) return;
    holds_secret_ = true;
    parameters_.host.as<Parameters>()->secret = secret;
    runtime_.copy(stream_, parameters_.device.as(), parameters_.host.as(), sizeof(Parameters));
  }

  // Also forgets a batch that an error left undelivered.
  void wipe_secret() {
    destination_ = nullptr;
    if (!holds_secret_) return;
    holds_secret_ = false;
    parameters_.host.as<Parameters>()->secret = {};
    runtime_.use_device(device_);
    runtime_.zero(stream_, parameters_.device.as(), sizeof(curve::Scalar));
    runtime_.wait(stream_);
  }

  std::size_t submit_ids(curve::Messages ids, std::size_t most, curve::Point* out) {
    const std::uint32_t base = ids.offsets[0];
    const std::size_t count =
        std::upper_bound(ids.offsets, ids.offsets + most + 1, base + input_.bytes) - ids.offsets - 1;
    if (count == 0) throw UsageError("an id is longer than 1 MiB");
    std::transform(ids.offsets, ids.offsets + count + 1, offsets_.host.as<std::uint32_t>(),
                   [base](std::uint32_t offset) { return offset - base; });
    runtime_.copy(stream_, offsets_.device.as(), offsets_.host.as(), (count + 1) * sizeof(std::uint32_t));
    upload(ids.bytes + base, ids.offsets[count] - base);
    const Job job = make_job(count, output_);
    for (const Kernel kernel : {Kernel::hash, Kernel::to_points, Kernel::ladder, Kernel::to_points}) {
      runtime_.launch(stream_, kernel, job);
    }
    download(out, count * sizeof *out);
    return count;
  }

  template <class Output>
  std::size_t submit_points(std::span<const curve::Point> points, Kernel last, Output* out) {
    upload(points.data(), points.size_bytes());
    const Job job = make_job(points.size(), input_);
    runtime_.launch(stream_, Kernel::ladder, job);
    runtime_.launch(stream_, last, job);
    download(out, points.size() * sizeof *out);
    return points.size();
  }

 private:
  Job make_job(std::size_t count, const Mirror& ladder_input) const {
    return {parameters_.device.as<Parameters>(),
            {input_.device.as<std::uint8_t>(), offsets_.device.as<std::uint32_t>()},
            ladder_input.device.as<curve::Point>(),
            slots_.as(),
            output_.device.as(),
            static_cast<std::uint32_t>(count)};
  }

  void upload(const void* source, std::size_t bytes) {
    if (bytes == 0) return;
    std::memcpy(input_.host.as(), source, bytes);
    runtime_.copy(stream_, input_.device.as(), input_.host.as(), bytes);
  }

  void download(void* destination, std::size_t bytes) {
    runtime_.copy(stream_, output_.host.as(), output_.device.as(), bytes);
    destination_ = destination;
    destination_bytes_ = bytes;
  }

  Runtime& runtime_;
  int device_;
  std::size_t capacity_;
  Mirror parameters_;
  Mirror input_;
  Mirror offsets_;
  Mirror output_;
  Allocation slots_;
  Stream stream_;
  bool holds_secret_ = false;
  void* destination_ = nullptr;
  std::size_t destination_bytes_ = 0;
};

Pipeline::Pipeline(Runtime& runtime, const std::vector<int>& devices, const curve::Suite& suite)
    : runtime_(runtime), lanes_(devices.size() * kLanesPerDevice) {
  const DeviceScope scope(runtime);
  for (std::size_t index = 0; index < devices.size(); ++index) {
    runtime.use_device(devices[index]);
    const DeviceInfo info = runtime.describe();
    // Half of the free memory is left for sorts and for other users of the card.
    const std::size_t fitting = info.free_bytes / 2 / kLanesPerDevice / kDeviceBytesPerPoint;
    std::size_t capacity = std::max<std::size_t>(
        kBlockThreads, std::min(fitting, info.multiprocessors * kPointsPerMultiprocessor));
    for (std::size_t lane = 0; lane < kLanesPerDevice;) {
      try {
        lanes_[lane * devices.size() + index] =
            std::make_unique<Lane>(runtime, devices[index], capacity, suite);
        ++lane;
      } catch (const OutOfMemory&) {
        if (capacity <= kBlockThreads) throw;
        capacity /= 2;
        for (; lane > 0; --lane) lanes_[(lane - 1) * devices.size() + index].reset();
      }
    }
  }
}

Pipeline::~Pipeline() {
  best_effort([this] {
    const DeviceScope scope(runtime_);
    lanes_.clear();
  });
}

std::size_t Pipeline::capacity() const {
  std::size_t points = 0;
  for (const auto& lane : lanes_) points += lane->capacity();
  return points;
}

void Pipeline::run(const curve::Scalar& secret, std::size_t count, const Submit& submit) {
  if (count == 0) return;
  const DeviceScope scope(runtime_);
  // A call too small to fill the lanes is still spread over all of them.
  const std::size_t share = std::max<std::size_t>(kBlockThreads, (count + lanes_.size() - 1) / lanes_.size());
  Lane* lane = lanes_.front().get();
  try {
    std::size_t turn = 0;
    for (std::size_t first = 0; first < count; ++turn) {
      lane = lanes_[turn % lanes_.size()].get();
      lane->collect();
      lane->load_secret(secret);
      first += submit(*lane, first, std::min({count - first, share, lane->capacity()}));
    }
    for (std::size_t oldest = turn; oldest < turn + lanes_.size(); ++oldest) {
      lane = lanes_[oldest % lanes_.size()].get();
      lane->collect();
      lane->wipe_secret();
    }
  } catch (const Error& error) {
    for (const auto& each : lanes_) best_effort([&] { each->wipe_secret(); });
    if (error.status() != Status::resource) throw;
    throw ResourceError("GPU " + std::to_string(lane->device()) + " failed: " + error.what());
  }
}

void Pipeline::mask_ids(const curve::Scalar& secret, curve::Messages ids, std::size_t count,
                        curve::Point* out) {
  run(secret, count, [&](Lane& lane, std::size_t first, std::size_t most) {
    return lane.submit_ids({ids.bytes, ids.offsets + first}, most, out + first);
  });
}

void Pipeline::mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                           curve::Point* out) {
  run(secret, points.size(), [&](Lane& lane, std::size_t first, std::size_t most) {
    return lane.submit_points(points.subspan(first, most), Kernel::to_points, out + first);
  });
}

void Pipeline::tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                          curve::Tag* out) {
  run(secret, points.size(), [&](Lane& lane, std::size_t first, std::size_t most) {
    return lane.submit_points(points.subspan(first, most), Kernel::to_tags, out + first);
  });
}

void Pipeline::mask_points_on(Stream stream, const curve::Scalar& secret, const void* points, void* out,
                              std::size_t count) {
  if (count == 0) return;
  const std::size_t batch = std::min(count, capacity());
  const std::size_t bytes = sizeof(Parameters) + batch * kSlotBytes;
  auto* parameters = static_cast<Parameters*>(runtime_.allocate_on(stream, bytes));
  const auto clean_up = [&] {
    runtime_.zero(stream, parameters, bytes);
    runtime_.release_on(stream, parameters);
  };
  try {
    runtime_.copy(stream, parameters, &secret, sizeof secret);
    for (std::size_t first = 0; first < count; first += batch) {
      const Job job{parameters,
                    {},
                    static_cast<const curve::Point*>(points) + first,
                    parameters + 1,
                    static_cast<curve::Point*>(out) + first,
                    static_cast<std::uint32_t>(std::min(batch, count - first))};
      runtime_.launch(stream, Kernel::ladder, job);
      runtime_.launch(stream, Kernel::to_points, job);
    }
  } catch (const Error&) {
    best_effort(clean_up);
    throw;
  }
  clean_up();
}

}  // namespace dppsi::gpu
