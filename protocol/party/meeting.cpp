#include "protocol/party/meeting.hpp"

#include <fmt/core.h>

#include <new>

#include "host/net/network_channel.hpp"
#include "protocol/party/sealed.hpp"

namespace dppsi {

Meeting::Meeting(Party& party, const Terms& own_terms)
    : terms(own_terms),
      mode_(party.mode),
      options_(party.resources.options),
      team_(party.resources.team),
      monitor_(party.resources.monitor),
      normaliser_(party.normaliser) {
  terms.exact = options_.exact ? 1 : 0;
  terms.id_kind = normaliser_.kind();
  terms.id_origin = normaliser_.origin();
  terms.id_rules = kIdRulesVersion;
}

void Meeting::open(Channel& channel, std::uint16_t id_parts, Hello hello, LinkRules rules, Journal& journal,
                   std::string (*on_restart)(Role)) {
  own_run_ = hello.run;
  earlier_peer_run_ = hello.peer_run;
  network_ = NetworkChannel::of(channel);
  is_remote_ = !is_in_process(channel);
  terms.id_parts = id_parts;
  hello.terms = std::bit_cast<TermsBytes>(terms);
  hello.timeout_ms = static_cast<std::uint32_t>(options_.timeout_seconds * 1000);
  const Modes modes{.id_edition = static_cast<std::uint8_t>(normaliser_.rules().edition),
                    .id_custom = static_cast<std::uint8_t>(normaliser_.custom()),
                    .count_only = static_cast<std::uint8_t>(!mode_.gives_rows()),
                    .protocol = protocol_of(mode_)};
  rules.check_preamble = check_preamble;
  rules.check_hello = [on_restart](const Hello& own, const Hello& theirs) {
    check_terms(terms_of(own), terms_of(theirs));
    for (const auto& [one, other] : {std::pair(own, theirs), {theirs, own}}) {
      if (one.peer_run != RunId{} && one.peer_run != other.run)
        throw PeerError(on_restart(terms_of(one).role));
    }
  };
  rules.check_modes = [role = terms.role, modes](const std::optional<ModesBytes>& theirs) {
    check_modes(role, modes, theirs ? std::optional(std::bit_cast<Modes>(*theirs)) : std::nullopt);
  };
  if (team_.leads())
    link_.emplace(channel, hello, std::bit_cast<ModesBytes>(modes), std::move(rules), journal, monitor_);
}

void Meeting::watch_link() {
  if (link_) monitor_.watch([this] { link_->check(); });
}

void Meeting::attend(const std::function<void()>& steps) {
  const auto tell_peer = [this](Status status, const std::string& reason) {
    // A peer that is up already is met within a second.
    const bool is_news = status != Status::peer && status != Status::cancelled;
    as_leader([&](Link& link) { link.abort(status, reason, is_news ? 1 : 0); });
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

void Meeting::require_some_id(const Reading& reading) {
  if (link_ && reading.rows.kept() == 0 && reading.rows.count(Skip::invalid) > 0)
    link_->listen_for_disagreement();
  if (normaliser_.rules().needs_a_valid_id) reading.require_some_id(options_.ids);
}

void Meeting::admit_peer_size(std::uint64_t declared) const {
  if (declared > options_.max_peer_size.value_or(UINT64_MAX)) {
    throw PrivacyError(
        fmt::format("a set of {} ids is over the --max-peer-size of {}", declared, *options_.max_peer_size));
  }
}

void Meeting::compare_id_rules(const Reading& reading) {
  const std::optional<ModesBytes> heard = link_ ? link_->peer_modes() : std::nullopt;
  if (!heard) return;
  const auto modes = std::bit_cast<Modes>(*heard);
  if (const auto warning = reading.warning_of(static_cast<Edition>(modes.id_edition), "the peer"))
    monitor_.warn(*warning);
  if (terms.id_origin != 0 && peer_terms().id_origin != 0 &&
      modes.id_custom != static_cast<std::uint8_t>(normaliser_.custom()))
    monitor_.warn(kOtherPlatform);
}

void Meeting::note_peer(Evidence& evidence) const {
  if (network_ != nullptr) evidence.peer = network_->peer();
  const RunId theirs = peer.run != RunId{} ? peer.run : earlier_peer_run_;
  if (theirs == RunId{}) return;
  const auto [first, second] = std::minmax(own_run_, theirs);
  evidence.run = name_of_run(Checksum().add(first).add(second).finish());
}

std::optional<std::vector<std::string>> Meeting::credentials() const {
  return network_ != nullptr ? network_->credentials() : std::vector<std::string>();
}

void Meeting::report_traffic(Report& report) {
  note_peer(report.evidence);
  as_leader([&](const Link& link) {
    const Link::Traffic traffic = link.traffic();
    report.bytes_sent = traffic.sent;
    report.bytes_received = traffic.received;
    report.reconnections = std::max<std::uint64_t>(traffic.hellos, 1) - 1;
    report.connections = traffic.most_connections;
  });
}

void Meeting::hang_up(Report& report) {
  report_traffic(report);
  monitor_.watch({});
  link_.reset();
}

}  // namespace dppsi
