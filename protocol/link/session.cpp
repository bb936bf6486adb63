#include "protocol/link/session.hpp"

#include <fmt/core.h>

#include <new>

namespace dppsi {
namespace {

// The receiver's defaults take 494.
constexpr std::uint64_t kDecoyAllowance = 1000;

}  // namespace

Session::Session(const RunOptions& options, Team& team, Monitor& monitor, const Terms& terms,
                 const LinkLimits& limits, const Key& fresh_seed)
    : state(team.leads() ? options.state_dir : "", terms.role, fresh_seed),
      seed(team.from_leader(state.record().seed)),
      normaliser(options.ids, team.from_leader(state.record().began_in_1_0) != 0),
      options_(options),
      team_(team),
      monitor_(monitor),
      resumed_(team.from_leader(state.resumed())),
      terms_(terms),
      limits_(limits) {
  terms_.exact = options.exact ? 1 : 0;
  terms_.id_kind = normaliser.kind();
  terms_.id_origin = normaliser.origin();
  terms_.id_rules = kIdRulesVersion;

  // A team's order on the wire depends on its round, so a resumed run keeps the one it began with.
  limits_.round =
      std::max(std::ranges::min(team.from_each(limits.round)) / kPointsPerMessage, std::uint64_t{1}) *
      kPointsPerMessage;
  if (team.size() > 1 && resumed_) limits_.round = team.from_leader(state.record().round_size);
}

Hello Session::make_hello() const {
  return {.terms = terms_,
          .run = state.record().run,
          .peer_run = state.record().peer_run,
          .kept = state.journal_count(),
          .window = static_cast<std::uint32_t>(limits_.window),
          .timeout_ms = static_cast<std::uint32_t>(options_.timeout_seconds * 1000),
          .resumable = state.durable() ? 1U : 0U};
}

void Session::run(Channel& channel, std::uint16_t id_parts, const std::function<void()>& steps) {
  terms_.id_parts = id_parts;
  const Modes modes{.unwraps_ids = static_cast<std::uint8_t>(!normaliser.as_in_1_0()),
                    .id_custom = static_cast<std::uint8_t>(normaliser.custom()),
                    .count_only = static_cast<std::uint8_t>(options_.count_only)};
  if (team_.leads()) link_.emplace(channel, make_hello(), modes, limits_.run_ahead, state, monitor_);
  // With answers in the journal, the peer may be gone for good, and that matters only if more are needed.
  if (link_ && state.journal_answers() == 0 && state.record().peer_finished == 0)
    monitor_.watch([this] { link_->check(); });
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

void Session::identify(Bytes settings, ByteSpan input) {
  append(settings, value_bytes(terms_));
  append(settings, input);
  if (options_.count_only) append(settings, range_bytes(std::string_view("count only")));
  fingerprint_ = digest_of(settings);
  state.require_same(fingerprint_);
}

const Terms& Session::greet(std::uint64_t answer_bits) {
  monitor_.begin("connect");
  as_leader([&](Link& link) {
    const bool has_whole_answer =
        answer_bits > 0 && state.journal_answers() == divide_up(answer_bits, kBitsPerMessage);
    if (has_whole_answer || state.record().peer_finished != 0) {
      link.assume_all_delivered();
      peer_.terms = state.record().peer_terms;
    } else {
      peer_ = link.wait_for_hello();
    }
  });
  peer_ = team_.from_leader(peer_);
  return peer_.terms;
}

void Session::check_peer_sizes() const {
  const std::uint64_t full_list =
      peer_sizes.declared + (terms_.role == Role::receiver ? terms_ : peer_.terms).decoys;
  const bool consistent =
      terms_.role == Role::sender ? peer_sizes.list <= full_list : peer_sizes.list == full_list;
  if (peer_sizes.declared > kMostIds || !consistent)
    throw_violation("a list size that is too large, or does not fit the declared set size");
  if (peer_sizes.declared > options_.max_peer_size.value_or(kMostIds)) {
    throw PrivacyError(fmt::format("a set of {} ids is over the --max-peer-size of {}", peer_sizes.declared,
                                   *options_.max_peer_size));
  }
  // A receiver chooses the number of decoys, and a sender cannot tell them from ids.
  const std::uint64_t entries = std::max(peer_sizes.list, peer_.terms.decoys);
  if (terms_.role == Role::sender &&
      entries > std::min(options_.max_peer_size.value_or(2 * kMostIds), 2 * kMostIds) + kDecoyAllowance) {
    throw PrivacyError(
        fmt::format("a list of {} entries with its decoys is over the --max-peer-size of {}, which allows {} "
                    "decoys; a higher --receiver-epsilon needs fewer",
                    entries, options_.max_peer_size.value_or(0), kDecoyAllowance));
  }
}

void Session::agree(Sizes own) {
  own_sizes = own;
  as_leader([this](Link& link) {
    link.send(Kind::size, value_bytes(own_sizes));
    const Message message = link.receive(Kind::size);
    check_payload_size(message.payload, sizeof(Sizes));
    peer_sizes = load<Sizes>(message.payload.data());
    check_peer_sizes();
    state.bind(fingerprint_, peer_, limits_.round);
    link.keep(message, message.payload);
  });
  peer_sizes = team_.from_leader(peer_sizes);
}

void Session::compare_id_rules(std::uint64_t changed) {
  const std::optional<Modes> peer = link_ ? link_->peer_modes() : std::nullopt;
  if (!peer) return;
  if (changed > 0 && peer->unwraps_ids == 0) {
    monitor_.warn(fmt::format(
        "the peer has not upgraded, so it does not unwrap ids or take digests as they are. That changed the "
        "id of "
        "{} rows here, which miss the peer's if it writes them the same way; ask it to upgrade to dppsi 1.1",
        changed));
  }
  if (terms_.id_origin != 0 && peer_.terms.id_origin != 0 &&
      peer->id_custom != static_cast<std::uint8_t>(normaliser.custom()))
    monitor_.warn(kOtherPlatform);
}

// Stored runs rely on this formula.
std::uint64_t Session::turn() const {
  const std::uint64_t share = (own_sizes.list + peer_sizes.list) / team_.size() / 32;
  return divide_up(std::clamp(share, limits_.round / 8, limits_.round), kPointsPerMessage) *
         kPointsPerMessage;
}

void Session::see_sender_off() {
  as_leader([this](Link& link) {
    if (state.record().peer_finished == 0 && link.wait_for_goodbye()) state.mark_peer_finished();
  });
}

void Session::finish() {
  if (!options_.keep_state) state.erase();
  if (terms_.role != Role::sender) return;
  as_leader([this](Link& link) {
    if (state.durable()) state.mark_peer_finished();
    link.say_goodbye();
  });
}

void Session::fill_report(Report& report) {
  const Terms& sender = terms_.role == Role::sender ? terms_ : peer_.terms;
  const Terms& receiver = terms_.role == Role::sender ? peer_.terms : terms_;
  report.list_size = own_sizes.list;
  report.peer_list_size = peer_sizes.list;
  report.resumed = resumed_;
  report.privacy = {options_.exact ? std::nullopt : std::optional(sender.epsilon),
                    {sender.p_x, sender.q},
                    receiver.epsilon,
                    receiver.delta,
                    receiver.decoys,
                    options_.count_only};
  as_leader([&](const Link& link) {
    const Link::Traffic traffic = link.traffic();
    report.bytes_sent = traffic.sent;
    report.bytes_received = traffic.received;
    report.reconnections = std::max<std::uint64_t>(traffic.hellos, 1) - 1;
    report.connections = traffic.most_connections;
  });
}

}  // namespace dppsi
