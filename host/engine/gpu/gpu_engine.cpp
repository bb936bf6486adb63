#include "host/engine/gpu/gpu_engine.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <numeric>

#include "host/engine/gpu/gpu_checks.hpp"
#include "host/engine/gpu/sort_race.hpp"
#include "host/engine/suite.hpp"

namespace dppsi {
namespace {

struct Card {
  Card(gpu::Runtime& runtime, int device, std::size_t pinned_bytes)
      : pipeline(runtime, device, curve::make_suite(curve::kProtocolDomain), pinned_bytes),
        sorter(runtime, device) {}

  gpu::Pipeline pipeline;
  gpu::DeviceSorter sorter;
  SortRace race;
  std::atomic<unsigned> batches_in_flight = 0;
  std::atomic<bool> is_lost = false;
};

using Cards = std::vector<std::unique_ptr<Card>>;

std::string name_of_cpu(const curve::CpuKernels& kernels) {
  for (const char* name : {"ifma", "avx512", "avx2"}) {
    if (cpu_kernels(name) == &kernels) return name;
  }
  return "portable";
}

// A batch stays with its device, so a faster device frees its batches sooner, and gets more of the work.
class GpuEngine final : public Engine, SortBackend {
 public:
  GpuEngine(gpu::Runtime& runtime, Cards cards, const curve::CpuKernels& reference, const Workers* spare)
      : runtime_(runtime),
        reference_(reference),
        cpu_(spare != nullptr ? make_cpu_engine(name_of_cpu(reference), reference, *spare) : nullptr),
        cards_(std::move(cards)) {
    for (std::size_t index = 0; index < gpu::Pipeline::kBatches; ++index) {
      for (std::size_t home = 0; home < cards_.size(); ++home) {
        Batch batch = cards_[home]->pipeline.batches()[index];
        batch.home = home;
        add_to_pool(batch);
      }
    }
  }

  // A feeder may still be returning from handing a batch on.
  ~GpuEngine() override {
    for (const auto& card : cards_) card->pipeline.close();
  }

  std::string name() const override { return is_device() ? "cuda" : cpu_->name(); }
  bool is_device() const override { return card_for(0, 0) != nullptr; }

  std::vector<std::string> ladders() const override {
    std::vector<std::string> names;
    for (const auto& card : cards_) {
      if (!card->is_lost)
        names.emplace_back(card->pipeline.ladder() == gpu::Kernel::ladder_doubles ? "doubles" : "multiplies");
    }
    return names;
  }

  // The check runs on the feeder, while the device is at the next batches. A device never writes a batch's
  // input, so any other can do it again.
  void submit(Batch& batch, const curve::Scalar& secret, Batch::Done done) override {
    Card* card = card_for(batch.home, batch.capacity);
    if (card == nullptr) return cpu_->submit(batch, secret, std::move(done));
    ++card->batches_in_flight;
    card->pipeline.submit(batch, secret,
                          [this, &batch, &secret, card, done = std::move(done)](std::exception_ptr error) {
                            --card->batches_in_flight;
                            try {
                              if (!error)
                                spot_check(batch, secret, reference_, turn_++, card->pipeline.device());
                            } catch (...) {
                              error = std::current_exception();
                            }
                            try {
                              if (error && goes_on_without(*card, error)) return submit(batch, secret, done);
                            } catch (...) {
                              error = std::current_exception();
                            }
                            done(std::move(error));
                          });
  }

  void mask_points_on_device(const curve::Scalar& secret, const void* points, void* out, std::size_t count,
                             void* stream) override {
    const auto card = std::ranges::find(cards_, runtime_.current_device(),
                                        [](const auto& each) { return each->pipeline.device(); });
    if (card == cards_.end()) throw UsageError("the current CUDA device is not one of this engine's devices");
    (*card)->pipeline.mask_points_on(stream, secret, points, out, count);
  }

  const SortBackend& sort_backend() const override { return *this; }

 private:
  void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const override {
    Card* card = card_for(sorts_++, 0);
    if (card == nullptr) return host_sort_backend().permute(keys, order);
    const SortRace::Sort sort{keys.size(), card->batches_in_flight > 0};
    double start = runtime_.now();
    try {
      if (card->race.goes_to_device(sort) && card->sorter.try_permute(keys, order))
        return card->race.record(sort, true, runtime_.now() - start);
    } catch (const ResourceError&) {
      if (!goes_on_without(*card, std::current_exception())) throw;
    }
    start = runtime_.now();
    host_sort_backend().permute(keys, order);
    card->race.record(sort, false, runtime_.now() - start);
  }

  // The first from that place on that is not lost, and has the capacity.
  Card* card_for(std::size_t first, std::size_t capacity) const {
    for (std::size_t i = 0; i < cards_.size(); ++i) {
      Card& card = *cards_[(first + i) % cards_.size()];
      if (!card.is_lost && card.pipeline.capacity() >= capacity) return &card;
    }
    return nullptr;
  }

  // After most of CUDA's errors, the process cannot use that device again.
  bool goes_on_without(Card& card, const std::exception_ptr& failure) const {
    try {
      std::rethrow_exception(failure);
    } catch (const ResourceError& error) {
      if (cpu_ && !card.is_lost.exchange(true))
        on_loss(fmt::format(
            "{}; its work is done again, and the job goes on {}", error.what(),
            is_device() ? "without that GPU" : "on the CPU, which may be hundreds of times slower"));
      return cpu_ != nullptr;
    } catch (...) {
      return false;
    }
  }

  gpu::Runtime& runtime_;
  const curve::CpuKernels& reference_;
  std::atomic<std::uint64_t> turn_ = 0;
  mutable std::atomic<std::size_t> sorts_ = 0;
  const std::unique_ptr<Engine> cpu_;  // null where a failure ends the job
  Cards cards_;
};

std::vector<int> checked_devices(gpu::Runtime& runtime, std::vector<int> devices) {
  const int count = runtime.device_count();
  if (count == 0) throw gpu::NoDevice("no GPU is visible");
  if (devices.empty()) {
    devices.resize(count);
    std::iota(devices.begin(), devices.end(), 0);
  }
  for (const int device : devices) {
    if (device < 0 || device >= count)
      throw ResourceError(fmt::format("there is no GPU {}: the visible ones are 0 to {}", device, count - 1));
  }
  return devices;
}

}  // namespace

std::unique_ptr<Engine> make_gpu_engine(gpu::Runtime* runtime, std::vector<int> devices,
                                        std::size_t pinned_bytes, const curve::CpuKernels* reference,
                                        const Workers* spare) {
  if (runtime == nullptr) throw gpu::NoDevice("this build has no CUDA support");
  devices = checked_devices(*runtime, std::move(devices));
  if (reference == nullptr) reference = &fastest_cpu_kernels();

  std::vector<std::future<std::unique_ptr<Card>>> starting;
  starting.reserve(devices.size());
  for (const int device : devices) {
    starting.push_back(std::async(std::launch::async, [=, share = pinned_bytes / devices.size()] {
      auto card = std::make_unique<Card>(*runtime, device, share);
      self_test(card->pipeline, card->sorter, *reference);
      return card;
    }));
  }
  Cards cards;
  std::vector<std::string> faults;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    try {
      cards.push_back(starting[i].get());
    } catch (const ResourceError& error) {
      const std::string what = error.what();
      faults.push_back(what.starts_with("GPU ") ? what : fmt::format("GPU {} failed: {}", devices[i], what));
    }
  }
  if (cards.empty()) throw ResourceError(fmt::format("{}", fmt::join(faults, "; ")));
  auto engine = std::make_unique<GpuEngine>(*runtime, std::move(cards), *reference, spare);
  for (const std::string& fault : faults) engine->warnings.push_back(fault + "; going on without that GPU");
  return engine;
}

std::string describe_devices(gpu::Runtime& runtime) {
  std::vector<std::string> lines;
  for (int device = 0; device < runtime.device_count(); ++device) {
    // One that cannot be asked has a warning of its own.
    gpu::best_effort([&] {
      const gpu::DeviceInfo info = gpu::on_device(runtime, device, [&] { return runtime.describe(); });
      lines.push_back(fmt::format("{}: {}, {} SMs", device, info.name, info.multiprocessors));
    });
  }
  return fmt::format("{}", fmt::join(lines, "; "));
}

}  // namespace dppsi
