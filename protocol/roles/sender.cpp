#include <algorithm>

#include "protocol/roles/roles.hpp"

namespace dppsi {
namespace {

static_assert(kBitsPerMessage == kChunkBytes * 8, "each chunk of the answer is one message");

std::optional<Ledger> open_ledger(const SenderOptions& options, const Team& team) {
  if (!options.budget || !team.leads()) return std::nullopt;
  // A mistake in the options must not leave a new ledger behind.
  check_run_options(options.run);
  return Ledger(*options.budget);
}

Terms sender_terms(const ResponseRule& rule) {
  return {.role = Role::sender,
          .epsilon = rule.epsilon.value_or(0),
          .p_x = rule.response.p_x,
          .q = rule.response.q};
}

// A run that began under a budget cannot be finished outside it.
Bytes budget_setting(const std::optional<Budget>& budget) {
  return budget ? copy_of(range_bytes(budget->dataset)) : Bytes();
}

std::uint64_t count_marks(Marks& marks, std::uint64_t size) {
  std::uint64_t count = 0;
  for (std::uint64_t first = 0; first < size; first += kBitsPerMessage) {
    for (const std::uint8_t byte : marks.bits(first, std::min(kBitsPerMessage, size - first)))
      count += std::popcount(byte);
  }
  return count;
}

}  // namespace

SenderRole::SenderRole(SenderOptions options, Seams seams)
    : rule_(response_rule(options.privacy, options.run.exact)),
      ledger_(open_ledger(options, *seams.team)),
      party_(std::move(options.run), std::move(seams), sender_terms(rule_), 0,
             budget_setting(options.budget)) {}

SenderReport SenderRole::run(Source& source, Channel& channel) {
  SenderReport report;
  party_.run(channel, source.id_parts(), [&] {
    // 0. Refuse at once a run that the budget cannot pay for.
    party_.as_leader([&](Link& link) {
      within_budget(link, [&](const Ledger& ledger) {
        if (!rule_.epsilon)
          throw PrivacyError("--exact has no finite epsilon, so it is refused under a budget");
        ledger.require_room(*rule_.epsilon, charge_id(party_.state.record().answer));
      });
    });

    // 1. Remove duplicates, add all the decoys, shuffle, and send H(x)^a.
    const std::uint64_t ids = party_.read(source).ids;
    const std::uint64_t decoys = party_.greet().decoys;
    party_.agree(party_.declared_size() + decoys);
    party_.monitor.begin("shuffle");
    party_.list.add_dummies(decoys, party_.declared_size() - ids);

    // 3. Meanwhile mask the receiver's points. Refuse repeats, and join their tags with the receiver's.
    Sorter tags(party_.sorting, {sizeof(PlacedTag)});
    exchange_points(party_, tags, true);
    Marks matches(party_.sorting);
    join_tags(party_, tags, matches);
    source.verify();

    // Answer one noisy bit per place.
    party_.monitor.begin("answer", party_.peer_sizes.list);
    party_.as_leader([&](Link& link) { answer(link, matches, report); });
    party_.fill_report(report);
  });
  return report;
}

// The order matters: the answer is stored, then paid for, then sent. A resumed run only replays it,
// because two noisy answers, or one set of coins on two lists, would give true matches away.
void SenderRole::answer(Link& link, Marks& matches, SenderReport& report) {
  link.acknowledge();
  Tape bits(party_.storage);
  if (!party_.state.load_answer(bits)) {
    draw_answer(matches, bits);
    party_.state.store_answer(bits);
  }
  within_budget(link, [&](Ledger& ledger) {
    report.budget_spent = ledger.charge(*rule_.epsilon, charge_id(digest_of(bits)), party_.peer_sizes.list);
  });

  Bytes scratch;
  for (std::size_t chunk = 0; chunk < bits.chunks(); ++chunk) {
    link.wait_for_room();
    link.send(Kind::answer, bits.read(chunk, scratch));
  }
  report.matches_seen = count_marks(matches, party_.peer_sizes.list);
  link.wait_until_delivered();
  party_.state.erase();
  link.say_goodbye();
}

// The coins come from a key that is never stored.
void SenderRole::draw_answer(Marks& matches, Tape& bits) {
  Mechanism& mechanism = *party_.seams.mechanism;
  const Key coins = mechanism.fresh_key();
  const std::uint64_t size = party_.peer_sizes.list;
  const std::uint64_t round = kBitsPerMessage * party_.workers.size();
  for (std::uint64_t first = 0; first < size; first += round) {
    const std::uint64_t count = std::min(round, size - first);
    Bytes part = matches.bits(first, count);
    party_.workers.for_slices(count, kBitsPerMessage / 8, [&](std::size_t start, std::size_t length) {
      mechanism.randomise(coins.derive("answer", first + start), rule_, std::span(part).subspan(start / 8),
                          length);
    });
    bits.append(part, 1);
    party_.monitor.advance(count);
  }
}

// What has been spent is the sender's own business, so the peer gets the reason without the figures.
void SenderRole::within_budget(Link& link, const std::function<void(Ledger&)>& action) {
  try {
    if (ledger_) action(*ledger_);
  } catch (const PrivacyError& error) {
    party_.monitor.warn(std::string(error.what()) + "; telling the peer");
    link.abort(Status::privacy,
               rule_.epsilon ? "it would overspend the sender's privacy budget" : error.what(), true);
    throw;
  }
}

// One charge covers one answer in one run. A copied state that draws a second answer pays again.
Digest SenderRole::charge_id(const Digest& answer) const {
  return load<Digest>(party_.seed.derive("charge").derive(as_text(answer)).bytes().data());
}

}  // namespace dppsi
