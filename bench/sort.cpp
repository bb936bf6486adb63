// The sort of one partition on the host, and on each GPU: idle, and while it masks as it does in a run.
#include <future>

#include "bench/benchmarks.hpp"
#include "cuda/sort/device_sorter.hpp"
#include "host/engine/gpu/gpu_engine.hpp"
#include "host/random/random.hpp"
#include "host/system/monitor.hpp"

namespace dppsi::bench {
namespace {

using Keys = std::span<std::uint32_t>;

// The first sort allocates, and is not timed.
Spread milliseconds_of(unsigned log2_size, unsigned repeats, const std::function<void(Keys, Keys)>& sort) {
  std::vector<std::uint32_t> keys(std::size_t{1} << log2_size);
  std::vector<std::uint32_t> order(keys.size());
  std::vector<double> times;
  for (unsigned repeat = 0; repeat <= repeats; ++repeat) {
    Key::random().apply_stream(0, writable_bytes(keys));
    const Clock::time_point start = Clock::now();
    sort(keys, order);
    if (repeat > 0) times.push_back(1e3 * seconds_since(start));
    require(std::ranges::is_sorted(keys), "a sort left its keys out of order");
  }
  return spread_of(times);
}

int count_devices(gpu::Runtime* runtime) {
  try {
    return runtime != nullptr ? runtime->device_count() : 0;
  } catch (const ResourceError&) {
    return 0;
  }
}

void time_device(gpu::Runtime& runtime, int device, const Settings& settings, std::vector<Row>& rows) {
  gpu::DeviceSorter sorter(runtime, device);
  const auto time_sizes = [&](const std::string& load) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      rows[i].emplace_back(
          "gpu" + std::to_string(device) + "_" + load + "_ms",
          milliseconds_of(settings.log2_sizes[i], settings.repeats, [&](Keys keys, Keys order) {
            if (!sorter.try_permute(keys, order)) throw ResourceError("the GPU has no room for a sort");
          }));
    }
  };
  time_sizes("idle");

  const std::unique_ptr<Engine> engine = make_gpu_engine(&runtime, {device});
  std::vector<curve::Point> points(2 * engine->capacity(), {{9}});
  std::atomic<bool> is_done = false;
  std::future<void> masking = std::async(std::launch::async, [&, secret = Key::random()] {
    while (!is_done) engine->mask_points(secret.scalar(), points.data(), points.size(), points.data());
  });
  try {
    time_sizes("busy");
  } catch (...) {
    is_done = true;
    throw;
  }
  is_done = true;
  masking.get();
}

}  // namespace

std::vector<Row> run_sort(const Settings& settings) {
  std::vector<Row> rows;
  rows.reserve(settings.log2_sizes.size());
  for (const unsigned log2_size : settings.log2_sizes) {
    rows.push_back({{"keys", static_cast<double>(std::size_t{1} << log2_size)},
                    {"host_ms", milliseconds_of(log2_size, settings.repeats, [](Keys keys, Keys order) {
                       host_sort_backend().permute(keys, order);
                     })}});
  }
  for (int device = 0; device < count_devices(gpu::system_runtime()); ++device)
    time_device(*gpu::system_runtime(), device, settings, rows);
  return rows;
}

}  // namespace dppsi::bench
