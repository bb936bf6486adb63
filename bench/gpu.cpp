// Each kernel's time on each GPU, and from those the share of a whole run for which the GPUs were busy.
#include <cmath>

#include "bench/run.hpp"
#include "host/engine/gpu/gpu_engine.hpp"

namespace dppsi::bench {

// The runs come first, since their processes cannot be forked from one that has started CUDA.
std::vector<Row> run_gpu(const Settings& settings) {
  std::vector<std::pair<unsigned, RunCost>> runs;
  for (const unsigned log2_size : settings.log2_sizes) {
    const Workspace workspace(settings.temp_dir, log2_size, settings.overlaps[0]);
    RunSpec spec{.options = {.engine = {"cuda", {}, settings.threads[0]},
                             .memory_limit = settings.memory_limit,
                             .temp_dir = settings.temp_dir},
                 .connections = settings.connections};
    if (settings.on_model) spec.model = settings.model;
    for (unsigned repeat = 0; repeat < settings.repeats; ++repeat)
      runs.emplace_back(log2_size, run_processes(workspace, spec));
  }

  ModelRuntime model(settings.model);
  gpu::Runtime& runtime = settings.on_model ? model : *gpu::system_runtime();
  std::vector<Row> rows;
  double entries_per_second = 0;
  const double yardstick = libsodium_rate(1, 1024);
  for (int device = 0; device < runtime.device_count(); ++device) {
    auto times = gpu::on_device(runtime, device, [&] { return time_kernels(runtime, 2 * settings.repeats); });
    Row& row = rows.emplace_back(
        Row{{"engine", settings.on_model ? "model" : "cuda"}, {"device", static_cast<double>(device)}});
    for (const auto& [kernel, seconds] : times)
      row.emplace_back(gpu::name_of(kernel) + std::string("_ns_per_point"), seconds * 1e9);
    for (const gpu::Kernel ladder : {gpu::Kernel::ladder_doubles, gpu::Kernel::ladder_multiplies})
      row.emplace_back(gpu::name_of(ladder) + std::string("_times_libsodium"), 1 / times[ladder] / yardstick);
    // An entry is masked by one party and tagged by the other.
    entries_per_second +=
        1 / (times[gpu::Kernel::hash] +
             2 * std::min(times[gpu::Kernel::ladder_doubles], times[gpu::Kernel::ladder_multiplies]) +
             2 * times[gpu::Kernel::to_points] + times[gpu::Kernel::to_tags]);
  }
  // Both parties share the real GPUs, and each has a model of its own.
  if (settings.on_model) entries_per_second *= 2;
  for (const auto& [log2_size, cost] : runs) {
    rows.push_back({{"engine", settings.on_model ? "model" : "cuda"},
                    {"ids", std::exp2(log2_size)},
                    {"seconds", cost.seconds},
                    {"gpu_busy", cost.list_entries / entries_per_second / cost.seconds},
                    {"precision", cost.precision},
                    {"recall", cost.recall}});
    if (const auto seconds = paper_seconds(log2_size)) rows.back().emplace_back("paper_seconds", *seconds);
  }
  return rows;
}

}  // namespace dppsi::bench
