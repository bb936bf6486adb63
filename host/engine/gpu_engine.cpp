#include "host/engine/gpu_engine.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <numeric>

#include "cuda/pipeline.hpp"
#include "host/engine/suite.hpp"
#include "host/random/random.hpp"

namespace dppsi {
namespace {

// Below this, the copies and allocations cost more than the host's sort.
constexpr std::size_t kLeastDeviceSort = std::size_t{1} << 16;

class GpuEngine final : public Engine, SortBackend {
 public:
  GpuEngine(gpu::Runtime& runtime, std::vector<int> devices)
      : runtime_(runtime),
        devices_(std::move(devices)),
        pipeline_(runtime, devices_, curve::make_suite(curve::kProtocolDomain)) {}

  std::string name() const override { return "cuda"; }
  std::size_t batch_size() const override { return 2 * pipeline_.capacity(); }

  void mask_ids(const curve::Scalar& secret, const MessageBatch& ids, curve::Point* out) override {
    pipeline_.mask_ids(secret, ids.from(0), ids.size(), out);
  }

  void mask_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                   curve::Point* out) override {
    pipeline_.mask_points(secret, points, out);
  }

  void tag_points(const curve::Scalar& secret, std::span<const curve::Point> points,
                  curve::Tag* out) override {
    pipeline_.tag_points(secret, points, out);
  }

  void mask_points_on_device(const curve::Scalar& secret, const void* points, void* out, std::size_t count,
                             void* stream) override {
    if (std::ranges::count(devices_, runtime_.current_device()) == 0) {
      throw UsageError("the current CUDA device is not one of this engine's devices");
    }
    pipeline_.mask_points_on(stream, secret, points, out, count);
  }

  const SortBackend& sort_backend() const override { return *this; }

 private:
  template <class Action>
  auto on_best_backend(std::size_t count, Action action) const {
    if (count < kLeastDeviceSort) return action(host_sort_backend());
    try {
      const gpu::DeviceScope scope(runtime_);
      runtime_.use_device(devices_[next_device_++ % devices_.size()]);
      return action(runtime_.sort_backend());
    } catch (const gpu::OutOfMemory&) {
      return action(host_sort_backend());
    }
  }

  void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const override {
    on_best_backend(keys.size(), [&](const SortBackend& backend) { backend.permute(keys, order); });
  }

  std::vector<std::uint32_t> join(std::span<const curve::Tag> own,
                                  std::span<const curve::Tag> other) const override {
    return on_best_backend(own.size() + other.size(),
                           [&](const SortBackend& backend) { return backend.join(own, other); });
  }

  gpu::Runtime& runtime_;
  std::vector<int> devices_;
  gpu::Pipeline pipeline_;
  mutable std::atomic<std::size_t> next_device_ = 0;
};

// Everything that an engine and a sort backend make of one small batch, with a low-order point in it.
Bytes sample_answers(Engine& engine, const SortBackend& backend, const Key& key) {
  constexpr std::size_t kCount = 40;
  MessageBatch ids;
  for (std::size_t i = 0; i < kCount; ++i) {
    Bytes id(i * 7);
    if (i > 0) key.apply_stream(i, id);
    ids.add(id);
  }
  std::vector<curve::Point> points(kCount);
  engine.mask_ids(key.scalar(), ids, points.data());
  Bytes answers = copy_of(range_bytes(points));
  points[kCount / 2] = {{1}};
  std::vector<curve::Tag> tags(kCount);
  engine.tag_points(key.scalar(), points, tags.data());
  append(answers, range_bytes(tags));

  std::vector<std::uint32_t> keys(kCount);
  std::vector<std::uint32_t> order(kCount);
  key.apply_stream(0, {reinterpret_cast<std::uint8_t*>(keys.data()), kCount * sizeof keys[0]});
  backend.permute(keys, order);
  append(answers, range_bytes(order));
  for (std::size_t i = 0; i < kCount; ++i) tags[i] = {keys[i], i};
  append(answers, range_bytes(backend.join(tags, std::span(tags).subspan(kCount / 4, kCount / 2))));
  return answers;
}

void self_test(gpu::Runtime& runtime, const std::vector<int>& devices, const curve::CpuKernels& reference) {
  const Key key = Key::random();
  const Workers workers(1);
  const Bytes expected =
      sample_answers(*make_cpu_engine("reference", reference, workers), host_sort_backend(), key);
  const gpu::DeviceScope scope(runtime);
  for (const int device : devices) {
    runtime.use_device(device);
    GpuEngine alone(runtime, {device});
    if (sample_answers(alone, runtime.sort_backend(), key) != expected) {
      throw ResourceError(
          fmt::format("GPU {} failed its self-test: its answers differ from the CPU's", device));
    }
  }
}

}  // namespace

std::unique_ptr<Engine> make_gpu_engine(gpu::Runtime* runtime, std::vector<int> devices,
                                        const curve::CpuKernels& reference) {
  if (runtime == nullptr) throw ResourceError("this build has no CUDA support");
  const int count = runtime->device_count();
  if (count == 0) throw ResourceError("no GPU is visible");
  if (devices.empty()) {
    devices.resize(count);
    std::iota(devices.begin(), devices.end(), 0);
  }
  for (const int device : devices) {
    if (device < 0 || device >= count)
      throw ResourceError(fmt::format("there is no GPU {}: the visible ones are 0 to {}", device, count - 1));
  }
  self_test(*runtime, devices, reference);
  return std::make_unique<GpuEngine>(*runtime, std::move(devices));
}

std::string describe_devices(gpu::Runtime& runtime) {
  const gpu::DeviceScope scope(runtime);
  std::string text;
  for (int device = 0; device < runtime.device_count(); ++device) {
    runtime.use_device(device);
    const gpu::DeviceInfo info = runtime.describe();
    text += fmt::format("{}{}: {}, {} SMs", device == 0 ? "" : "; ", device, info.name, info.multiprocessors);
  }
  return text;
}

}  // namespace dppsi
