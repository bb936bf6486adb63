#include "protocol/party/resources.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "host/engine/gpu/gpu_engine.hpp"
#include "host/system/machine.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

constexpr std::uint64_t kLeastMemory = 64 * kMiB;

// The program and its libraries.
constexpr std::uint64_t kProcessBytes = 24 * kMiB;

// Buffers that every run has: one open chunk per partition in two sorters, blocks of input, and so on.
constexpr std::uint64_t kFixedBytes = 40 * kMiB;

RunOptions checked(RunOptions options) {
  check_run_options(options);
  return options;
}

}  // namespace

void check_run_options(const RunOptions& options) {
  if (options.memory_limit != 0 && options.memory_limit < kLeastMemory)
    throw UsageError("a party's memory limit must be at least 64 MiB");
  kTimeouts.require("timeout", options.timeout_seconds);
  if (options.pad_to && options.pad_auto) throw UsageError("--pad-to takes a size or auto, not both");
  if (options.pad_to.value_or(0) > kMostIds) throw UsageError("--pad-to can be at most 2^40");
  if (std::error_code ignored;
      !options.temp_dir.empty() && !std::filesystem::is_directory(options.temp_dir, ignored)) {
    throw FileError(fmt::format("--temp-dir {} is not a folder", options.temp_dir));
  }
  const EventRules checks_the_rules(options, true);
}

MemoryPlan::MemoryPlan(std::uint64_t limit) {
  const std::uint64_t own =
      std::max(limit != 0 ? limit : default_memory_limit(), kLeastMemory) - kProcessBytes;
  most_threads = static_cast<unsigned>(std::min<std::uint64_t>(own / (8 * kMiB), 4096));
  storage_bytes = (own - kFixedBytes) / 2;
  sort_window_bytes = std::min(own / 20, 1024 * kMiB);
  link_window = std::clamp<std::uint64_t>(own / 16, 2 * kMiB, 512 * kMiB);
  pinned_bytes = own / 16;
  solving_bytes = own / 4;
  group_bytes = own - own / 8;
}

Resources::Resources(RunOptions run_options, Seams run_seams)
    : evidence{time_now()},
      options(checked(std::move(run_options))),
      seams(std::move(run_seams)),
      memory(options.memory_limit),
      team(*seams.team),
      monitor(options, team),
      own_workers(std::min(usable_threads(options.engine.threads), memory.most_threads)),
      workers(seams.workers ? *seams.workers : own_workers),
      engine(seams.make_engine ? "" : options.engine.name, workers,
             [this](std::string& note) {
               auto made =
                   seams.make_engine
                       ? seams.make_engine(workers)
                       : choose_engine(seams.own_share ? seams.own_share(options.engine) : options.engine,
                                       workers, seams.runtime, note, memory.pinned_bytes);
               made->on_loss = [this](const std::string& text) { monitor.warn(text); };
               return made;
             }),
      storage(memory.storage_bytes, spill_folder(options.temp_dir)),
      sorting{storage, workers, engine, team, monitor, memory.sort_window_bytes} {}

void Resources::expect(std::uint64_t points) {
  engine.expect(points / team.size());
  for (const std::string& warning : engine.take_warnings()) monitor.warn(warning);
}

void Resources::fill_report(Report& report) {
  monitor.end();
  report.engine = engine->name();
  report.engine_note = engine.note();
  report.ladders = engine->ladders();
  report.threads = workers.size();
  report.bytes_spilled = team.sum(storage.bytes_spilled());
  report.seconds = monitor.seconds();
  report.warnings = monitor.warnings();
  fill_evidence(report.evidence);
}

void Resources::fill_evidence(Evidence& filled) const {
  filled = {evidence.started,
            time_now(),
            DPPSI_VERSION,
            filled.run.empty() ? evidence.run : filled.run,
            filled.peer.empty() ? evidence.peer : filled.peer,
            filled.input_digest,
            evidence.job,
            evidence.ledger_hash};
}

}  // namespace dppsi
