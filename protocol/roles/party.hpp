// What the two roles have in common: the resources of a run, its opening, and its end.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "dppsi/report.hpp"
#include "protocol/link/link.hpp"
#include "protocol/stages/list.hpp"

namespace dppsi {

// The parts of a party that dppsi-mpi, the tests and the benchmark replace.
struct Seams {
  std::shared_ptr<Team> team = std::make_shared<Team>();
  std::shared_ptr<Mechanism> mechanism = std::make_shared<Mechanism>();
  std::function<std::unique_ptr<Engine>(const Workers&)> make_engine = {};
  std::shared_ptr<const Workers> workers = {};
};

// How a party's memory limit is shared out.
struct MemoryPlan {
  explicit MemoryPlan(std::uint64_t limit);

  unsigned most_threads;
  std::uint64_t storage_bytes;
  std::uint64_t sort_window_bytes;
  std::uint64_t most_link_window;
  std::uint64_t most_round;  // points
};

class Party {
 public:
  // `terms` has the role and its privacy parameters; `settings` is whatever else a resumed run must keep.
  Party(RunOptions run_options, Seams run_seams, const Terms& terms, std::size_t sums, Bytes settings);

  // Connects, and runs the role's steps. If they fail, the peer is told.
  void run(Channel& channel, std::uint16_t id_parts, const std::function<void()>& steps);

  // Reads the source into the list, and counts its ids.
  List::Census read(Source& source);

  // The set size that the peer is told: the true one, or --pad-to.
  std::uint64_t declared_size() const { return options.pad_to.value_or(ids_); }

  // Waits for the peer's hello. A receiver whose journal has all `answer_bits` goes on without the peer.
  const Terms& greet(std::uint64_t answer_bits = 0);

  // Swaps sizes. Once this returns, the parties agree, and the state is bound to this run.
  void agree(std::uint64_t list_size);

  // Runs the action on the leader alone, which has the link.
  template <class Action>
  void as_leader(Action action) {
    if (team.leads()) action(*link_);
  }

  void fill_report(Report& report);

  const RunOptions options;
  const Seams seams;
  const MemoryPlan memory;
  Team& team;
  Monitor monitor;
  const Workers own_workers;
  const Workers& workers;
  std::string engine_note;
  std::unique_ptr<Engine> engine;
  Storage storage;
  const SortContext sorting;
  State state;
  const Key seed;
  List list;

  Reading reading;
  Sizes own_sizes{};
  Sizes peer_sizes{};
  std::uint64_t round_size = 0;  // the points that each rank computes between exchanges

 private:
  Hello make_hello() const;

  Terms terms_;
  Bytes settings_;
  Digest fingerprint_{};
  std::uint64_t ids_ = 0;
  Hello peer_;
  std::optional<Link> link_;
};

// Throws a UsageError for options out of range.
void check_run_options(const RunOptions& options);

std::string spill_folder(const RunOptions& options);

}  // namespace dppsi
