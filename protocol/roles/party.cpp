#include "protocol/roles/party.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <new>

#include "host/system/machine.hpp"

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

// A party's own errors can name its files and people's rows, so the peer gets only their kind.
std::string reason_for_peer(const Error& error) {
  switch (error.status()) {
    case Status::peer:
    case Status::privacy:
      return error.what();
    case Status::usage:
      return "its options do not fit its data";
    case Status::file:
      return "it could not read or write one of its files";
    case Status::resource:
      return "it ran out of memory or disk space, or lost a device or a rank";
    case Status::cancelled:
      break;
  }
  return "it was cancelled";
}

}  // namespace

void check_run_options(const RunOptions& options) {
  if (options.memory_limit != 0 && options.memory_limit < kLeastMemory)
    throw UsageError("a party's memory limit must be at least 64 MiB");
  if (!(options.timeout_seconds >= 0.05 && options.timeout_seconds <= 4e6))
    throw UsageError("--timeout must be from 0.05 to 4,000,000 seconds");
  if (options.pad_to.value_or(0) > kMostIds) throw UsageError("--pad-to can be at most 2^40");
  if (std::error_code ignored;
      !options.temp_dir.empty() && !std::filesystem::is_directory(options.temp_dir, ignored)) {
    throw FileError(fmt::format("--temp-dir {} is not a folder", options.temp_dir));
  }
  const Normaliser checks_the_rules(options.ids);
}

std::string spill_folder(const RunOptions& options) {
  if (!options.temp_dir.empty()) return options.temp_dir;
  const char* folder = secure_getenv("TMPDIR");
  return folder != nullptr && *folder != 0 ? folder : "/tmp";
}

MemoryPlan::MemoryPlan(std::uint64_t limit) {
  const std::uint64_t own =
      std::max(limit != 0 ? limit : default_memory_limit(), kLeastMemory) - kProcessBytes;
  most_threads = static_cast<unsigned>(std::min<std::uint64_t>(own / (8 * kMiB), 4096));
  storage_bytes = (own - kFixedBytes) / 2;
  sort_window_bytes = std::min(own / 20, 1024 * kMiB);
  most_link_window = std::clamp<std::uint64_t>(own / 16, std::uint64_t{2} * kLeastWindow, 128 * kMiB);
  most_round = std::min<std::uint64_t>(own / 4096, std::uint64_t{1} << 22);
}

Party::Party(RunOptions run_options, Seams run_seams, const Terms& terms, std::size_t sums, Bytes settings)
    : options(checked(std::move(run_options))),
      seams(std::move(run_seams)),
      memory(options.memory_limit),
      team(*seams.team),
      monitor(options, team),
      own_workers(options.engine.threads, memory.most_threads),
      workers(seams.workers ? *seams.workers : own_workers),
      engine(seams.make_engine ? seams.make_engine(workers)
                               : choose_engine(options.engine, workers, engine_note)),
      storage(memory.storage_bytes, spill_folder(options)),
      sorting{storage, workers, engine->sort_backend(), team, monitor, memory.sort_window_bytes},
      state(team.leads() ? options.state_dir : "", terms.role, seams.mechanism->fresh_key()),
      seed(team.from_leader(state.record().seed)),
      list(sorting, seed, RowFormat{sums}, *seams.mechanism, terms.role == Role::receiver,
           !options.state_dir.empty()),
      terms_(terms),
      settings_(std::move(settings)) {
  const Normaliser normaliser(options.ids);
  terms_.exact = options.exact ? 1 : 0;
  terms_.id_kind = normaliser.kind();
  terms_.id_origin = normaliser.origin();
  terms_.id_rules = kIdRulesVersion;

  // A team's order on the wire depends on its round size, so a resumed run keeps the one it began with.
  round_size = std::min<std::uint64_t>(engine->batch_size(), memory.most_round / team.size());
  round_size = std::max(std::ranges::min(team.from_each(round_size)) / kPointsPerMessage, std::uint64_t{1}) *
               kPointsPerMessage;
  if (team.size() > 1)
    round_size = team.from_leader(state.resumed() ? state.record().round_size : round_size);
}

Hello Party::make_hello() const {
  return {.terms = terms_,
          .run = load<RunId>(seed.derive("run id").bytes().data()),
          .peer_run = state.record().peer_run,
          .kept = state.journal_count(),
          .window = static_cast<std::uint32_t>(memory.most_link_window),
          .timeout_ms = static_cast<std::uint32_t>(options.timeout_seconds * 1000),
          .resumable = state.durable() ? 1U : 0U};
}

void Party::run(Channel& channel, std::uint16_t id_parts, const std::function<void()>& steps) {
  terms_.id_parts = id_parts;
  // Enough for 160 MB/s over a round trip of 100 ms, and for a few rounds of a GPU or a cluster.
  const std::uint64_t run_ahead = std::max(16 * kMiB, 4 * round_size * team.size() * sizeof(curve::Point));
  if (team.leads()) link_.emplace(channel, make_hello(), run_ahead, state, monitor);
  // With answers in the journal, the peer may be gone for good, and that matters only if more are needed.
  if (link_ && state.journal_answers() == 0) monitor.watch([this] { link_->check(); });
  const auto tell_peer = [this](Status status, const std::string& reason) {
    as_leader([&](Link& link) { link.abort(status, reason); });
  };
  try {
    steps();
  } catch (const Error& error) {
    tell_peer(error.status(), reason_for_peer(error));
    throw;
  } catch (const std::bad_alloc&) {
    tell_peer(Status::resource, "it ran out of memory");
    throw ResourceError("out of memory: set a lower --memory-limit to spill to disk");
  } catch (...) {
    tell_peer(Status::peer, "it met an error of its own");
    throw;
  }
}

List::Census Party::read(Source& source) {
  monitor.begin("read", source.size_hint());
  reading = source.read([this](std::span<std::uint8_t> rows) { list.add(rows); });

  Bytes identity = settings_;
  append(identity, value_bytes(terms_));
  const std::uint64_t facts[] = {team.sum(list.fingerprint()), reading.checksum, reading.counts.rows,
                                 team.size(), options.pad_to.value_or(kMostIds + 1)};
  append(identity, value_bytes(facts));
  fingerprint_ = digest_of(identity);
  state.require_same(fingerprint_);

  monitor.begin("shuffle");
  const List::Census census = list.count();
  ids_ = census.ids;
  reading.counts.repeated = reading.counts.rows - reading.counts.empty - reading.counts.invalid - ids_;
  for (const std::string& warning : warnings_about(reading, options.ids)) monitor.warn(warning);
  if (ids_ > declared_size())
    throw UsageError(fmt::format("the set has {} ids, more than --pad-to {}", ids_, declared_size()));
  return census;
}

const Terms& Party::greet(std::uint64_t answer_bits) {
  monitor.begin("connect");
  as_leader([&](Link& link) {
    const bool has_whole_answer =
        answer_bits > 0 && state.journal_answers() == divide_up(answer_bits, kBitsPerMessage);
    if (has_whole_answer) {
      link.assume_all_delivered();
      peer_.terms = state.record().peer_terms;
    } else {
      peer_ = link.wait_for_hello();
    }
  });
  peer_ = team.from_leader(peer_);
  return peer_.terms;
}

void Party::agree(std::uint64_t list_size) {
  own_sizes = {declared_size(), list_size};
  as_leader([this](Link& link) {
    link.send(Kind::size, value_bytes(own_sizes));
    const Message message = link.receive(Kind::size);
    check_payload_size(message.payload, sizeof(Sizes));
    peer_sizes = load<Sizes>(message.payload.data());

    const std::uint64_t full_list =
        peer_sizes.declared + (terms_.role == Role::receiver ? terms_ : peer_.terms).decoys;
    const bool consistent =
        terms_.role == Role::sender ? peer_sizes.list <= full_list : peer_sizes.list == full_list;
    if (peer_sizes.declared > kMostIds || !consistent)
      throw_violation("a list size that is too large, or does not fit the declared set size");
    if (peer_sizes.declared > options.max_peer_size.value_or(kMostIds)) {
      throw PrivacyError(fmt::format("a set of {} ids is over the --max-peer-size of {}", peer_sizes.declared,
                                     *options.max_peer_size));
    }
    state.bind(fingerprint_, peer_, round_size);
    link.keep(message, message.payload);
  });
  peer_sizes = team.from_leader(peer_sizes);
}

void Party::fill_report(Report& report) {
  monitor.end();
  const Terms& sender = terms_.role == Role::sender ? terms_ : peer_.terms;
  const Terms& receiver = terms_.role == Role::sender ? peer_.terms : terms_;
  report.engine = engine->name();
  report.engine_note = engine_note;
  report.threads = workers.size();
  report.ids = ids_;
  report.counts = reading.counts;
  report.list_size = own_sizes.list;
  report.peer_list_size = peer_sizes.list;
  report.bytes_spilled = team.sum(storage.bytes_spilled());
  report.resumed = state.resumed();
  report.seconds = monitor.seconds();
  report.privacy = {options.exact ? std::nullopt : std::optional(sender.epsilon),
                    {sender.p_x, sender.q},
                    receiver.epsilon,
                    receiver.delta,
                    receiver.decoys};
  report.warnings = monitor.warnings();
  as_leader([&](const Link& link) {
    const Link::Traffic traffic = link.traffic();
    report.bytes_sent = traffic.sent;
    report.bytes_received = traffic.received;
    report.reconnections = std::max<std::uint64_t>(traffic.connections, 1) - 1;
  });
}

}  // namespace dppsi
