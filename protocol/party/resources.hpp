// What the machine lends a party: threads, an engine, storage and a team, within its memory limit.
#pragma once

#include <functional>
#include <memory>

#include "cuda/runtime.hpp"
#include "dppsi/report.hpp"
#include "host/engine/lazy_engine.hpp"
#include "host/sort/sorter.hpp"
#include "host/system/machine.hpp"
#include "protocol/privacy/mechanism.hpp"

namespace dppsi {

// The parts of a party that dppsi-mpi, the tests and the benchmark replace.
struct Seams {
  std::shared_ptr<Team> team = std::make_shared<Team>();
  std::shared_ptr<Mechanism> mechanism = std::make_shared<Mechanism>();
  std::function<std::unique_ptr<Engine>(const Workers&)> make_engine = {};
  std::shared_ptr<const Workers> workers = {};
  gpu::Runtime* runtime = gpu::system_runtime();
  std::function<EngineOptions(EngineOptions)> own_share = {};  // of a node's GPUs, once they are needed
};

// How a party's memory limit is shared out.
struct MemoryPlan {
  explicit MemoryPlan(std::uint64_t limit);

  unsigned most_threads;
  std::uint64_t storage_bytes;
  std::uint64_t sort_window_bytes;
  std::uint64_t link_window;
  std::uint64_t pinned_bytes;
  std::uint64_t solving_bytes;  // for an index, once nothing is sorted or sent
  std::uint64_t group_bytes;    // nearly all for the report, which comes last
};

struct Resources {
  Resources(RunOptions run_options, Seams run_seams);

  // Readies the engine for so many multiplications by the whole team, and passes on its warnings.
  void expect(std::uint64_t points);

  // Ends the last stage, and fills in what the machine did. All ranks call it together.
  void fill_report(Report& report);

  // Adds the times and the version, and whatever else the run has noted.
  void fill_evidence(Evidence& filled) const;

  Evidence evidence;
  const RunOptions options;
  const Seams seams;
  const MemoryPlan memory;
  Team& team;
  Monitor monitor;
  const Workers own_workers;
  const Workers& workers;
  LazyEngine engine;
  Storage storage;
  const SortContext sorting;
};

// Throws a UsageError for options out of range.
void check_run_options(const RunOptions& options);

}  // namespace dppsi
