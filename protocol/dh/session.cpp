#include "protocol/dh/session.hpp"

#include <fmt/core.h>

namespace dppsi {
namespace {

// Enough for 160 MB/s over a round trip of 100 ms.
constexpr std::uint64_t kLeastRunAhead = 16 * kMiB;

std::string on_restart(Role continuing) {
  return fmt::format(
      "the {} is continuing a run that its peer no longer has. If the peer has its result, or can restore "
      "its "
      "--state, nothing more need be spent. {}",
      name_of(continuing), kStartingAgain);
}

}  // namespace

Session::Session(Party& party, State& stored, const Terms& own_terms)
    : Meeting(party, own_terms),
      state(stored),
      seed(party.seed),
      resumed_(team_.from_leader(state.resumed())),
      resources_(party.resources) {}

// A team's order on the wire depends on its round, so a resumed run keeps the one it began with.
void Session::settle_round() {
  const std::uint64_t round = std::min<std::uint64_t>(resources_.engine->batch_size(),
                                                      resources_.memory.link_window / 256 / team_.size());
  round_ = std::max(std::ranges::min(team_.from_each(round)) / kPointsPerMessage, std::uint64_t{1}) *
           kPointsPerMessage;
  if (team_.size() > 1 && resumed_) round_ = team_.from_leader(state.record().round_size);
}

void Session::run(Channel& channel, std::uint16_t id_parts, const std::function<void()>& steps) {
  open(channel, id_parts,
       {.run = state.record().run,
        .peer_run = state.record().peer_run,
        .kept = state.journal_count(),
        .window = static_cast<std::uint32_t>(resources_.memory.link_window),
        .resumable = state.durable() ? 1U : 0U},
       {kAnswerMessage, kLeastRunAhead,
        state.durable() ? "run the same command again to continue"
                        : "with --state, a broken run can be continued, and need not spend epsilon again"},
       state, on_restart);
  as_leader([](Link& link) { link.spares.keep_for(kPointsFrameBytes - sizeof(FrameHeader)); });
  // With answers in the journal, the peer may be gone for good, and that matters only if more are needed.
  if (state.journal_answers() == 0 && state.record().peer_finished == 0) watch_link();
  attend(steps);
}

void Session::identify(Bytes settings, ByteSpan input) {
  append(settings, value_bytes(terms));
  append(settings, input);
  if (!mode_.gives_rows()) append(settings, range_bytes(std::string_view("count only")));
  fingerprint_ = digest_of(settings);
  state.require_same(fingerprint_);
}

void Session::greet(std::uint64_t answer_bits) {
  monitor_.begin("connect");
  as_leader([&](Link& link) {
    const bool has_whole_answer =
        answer_bits > 0 && state.journal_answers() == divide_up(answer_bits, kBitsPerMessage);
    if (has_whole_answer || state.record().peer_finished != 0) {
      link.assume_all_delivered();
      peer.terms = std::bit_cast<TermsBytes>(state.record().peer_terms);
    } else {
      peer = link.wait_for_hello();
      is_greeted_ = true;
    }
  });
  peer = team_.from_leader(peer);
}

void Session::check_peer_sizes() const {
  const std::uint64_t full_list =
      peer_sizes.declared + (terms.role == Role::receiver ? terms : peer_terms()).decoys;
  const bool consistent =
      terms.role == Role::sender ? peer_sizes.list <= full_list : peer_sizes.list == full_list;
  if (peer_sizes.declared > kMostIds || !consistent)
    throw_violation("a list size that is too large, or does not fit the declared set size");
  admit_peer_size(peer_sizes.declared);
  // A receiver chooses the number of decoys, and a sender cannot tell them from ids.
  const std::uint64_t entries = std::max(peer_sizes.list, peer_terms().decoys);
  if (terms.role == Role::sender &&
      entries > std::min(options_.max_peer_size.value_or(2 * kMostIds), 2 * kMostIds) + kDecoyAllowance) {
    throw PrivacyError(
        fmt::format("a list of {} entries with its decoys is over the --max-peer-size of {}, which allows {} "
                    "decoys; a higher --receiver-epsilon needs fewer",
                    entries, options_.max_peer_size.value_or(0), kDecoyAllowance));
  }
}

bool Session::is_table() {
  if (mode_.release != Mode::Release::count) return mode_.is_table();
  bool is_table = false;
  as_leader([&](Link& link) {
    const Bytes& opening = state.peer_opening();
    is_table = !opening.empty()
                   ? opening.size() != sizeof(Sizes)
                   : is_greeted_ && names_a_table(std::bit_cast<Modes>(link.wait_for_extras()).protocol);
  });
  return team_.from_leader(is_table);
}

void Session::prepare(std::uint64_t entries) {
  resources_.expect(entries);
  settle_round();
}

void Session::bind() {
  if (team_.leads()) state.bind(fingerprint_, peer, round_);
}

void Session::agree(Sizes own, Payment& payment) {
  payment.admit();
  own_sizes = own;
  prepare(own.list);
  // A noisy size is a release. Its seed names its charge, and so must outlive a crash before that is made.
  if (options_.pad_auto) bind();
  payment.pay_for_size();
  as_leader([this](Link& link) {
    link.send(kSizeMessage, value_bytes(own_sizes));
    const Message message = link.receive(kSizeMessage);
    check_payload_size(message.payload, sizeof(Sizes));
    peer_sizes = load<Sizes>(message.payload.data());
    check_peer_sizes();
    bind();
    link.keep(message, message.payload);
  });
  use_sizes(own, team_.from_leader(peer_sizes));
}

void Session::use_sizes(Sizes own, Sizes theirs) {
  own_sizes = own;
  peer_sizes = theirs;
  resources_.expect(own.list + peer_sizes.list);
  // The party runs ahead enough for both sides' batches.
  const std::uint64_t in_batches = team_.sum(resources_.engine->capacity()) * sizeof(curve::Point);
  as_leader([&](Link& link) { link.run_ahead(std::max(kLeastRunAhead, 3 * in_batches)); });
}

// Stored runs rely on this formula.
std::uint64_t Session::turn() const {
  const std::uint64_t share = (own_sizes.list + peer_sizes.list) / team_.size() / 32;
  return divide_up(std::clamp(share, round_ / 8, round_), kPointsPerMessage) * kPointsPerMessage;
}

void Session::see_sender_off() {
  as_leader([this](Link& link) {
    if (state.record().peer_finished == 0 && link.wait_for_goodbye()) state.mark_peer_finished();
  });
}

void Session::finish() {
  if (!options_.keep_state) state.erase();
  if (terms.role != Role::sender) return;
  as_leader([this](Link& link) {
    if (state.durable()) state.mark_peer_finished();
    link.say_goodbye();
  });
}

void Session::fill_report(Report& report) {
  const Terms& sender = terms.role == Role::sender ? terms : peer_terms();
  const Terms& receiver = terms.role == Role::sender ? peer_terms() : terms;
  report.protocol = "dh";
  report.list_size = own_sizes.list;
  report.peer_list_size = peer_sizes.list;
  report.resumed = resumed_;
  report.privacy = {options_.exact ? std::nullopt : std::optional(sender.epsilon),
                    {sender.p_x, sender.q},
                    receiver.epsilon,
                    receiver.delta,
                    declared_decoys.value_or(receiver.decoys),
                    !mode_.gives_rows()};
  report_traffic(report);
}

}  // namespace dppsi
