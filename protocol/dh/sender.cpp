#include "protocol/dh/answering.hpp"
#include "protocol/dh/joining.hpp"
#include "protocol/dh/measure/steps.hpp"
#include "protocol/dh/roles.hpp"
#include "protocol/dh/tagger.hpp"

namespace dppsi {
namespace {

Terms sender_terms(const ResponseRule& rule) {
  return {.role = Role::sender,
          .epsilon = rule.epsilon.value_or(0),
          .p_x = rule.response.p_x,
          .q = rule.response.q};
}

// Drawn before the peer is met, since the sampler's time depends on what it draws. Its key is never stored.
std::optional<std::int64_t> count_noise(const Party& party, const ResponseRule& rule) {
  if (party.mode.gives_rows()) return std::nullopt;
  Mechanism& mechanism = *party.resources.seams.mechanism;
  Random random(mechanism.fresh_key());
  return rule.epsilon ? mechanism.count_noise(random, *rule.epsilon) : 0;
}

}  // namespace

DhSender::DhSender(const Mode& mode, SenderOptions options, Seams seams)
    : rule_(response_rule(options.privacy, options.run.exact)),
      max_peer_classes_(options.max_peer_classes),
      payment_(options.budget, options.run, *seams.team, {"sender", rule_.epsilon}),
      side_(mode, std::move(options.run), std::move(seams), sender_terms(rule_), {}, payment_.setting(),
            options.measure) {}

SenderReport DhSender::run(Source& source, Channel& channel) {
  Session& session = side_.session;
  const std::optional<std::int64_t> noise = count_noise(party(), rule_);
  SenderReport report;
  session.run(channel, source.id_parts(), [&] {
    // 0. Refuse at once a run that the budget cannot pay for.
    if (session.is_table()) payment_.split_off_size(kLengthsShare, kLengthsDelta);
    payment_.begin(party(), &session, session.charge_id(session.state.record().answer));

    side_.read(source);
    session.greet();
    if (session.is_table()) {
      send_table(side_, source, payment_, max_peer_classes_, report);
    } else {
      match(source, noise, report);
    }
    report.budget_spent = payment_.spent();
    side_.fill_report(report);
    session.finish();
  });
  return report;
}

void DhSender::match(Source& source, std::optional<std::int64_t> count_noise, SenderReport& report) {
  Session& session = side_.session;
  Resources& resources = side_.resources;
  if (count_noise) payment_.warn_of_true_size();

  // 1. Add all the decoys to the distinct ids, shuffle, and send H(x)^a.
  const std::uint64_t decoys = session.peer_terms().decoys;
  party().list.add_fillers(party().declared - party().census.ids);
  session.agree({party().declared, party().declared + decoys}, payment_);

  // 3. Meanwhile mask the receiver's points. Refuse repeats, and join their tags with the receiver's.
  Sorter tags(resources.sorting, {sizeof(PlacedTag)});
  side_.exchange(party().list, side_.add_decoys(decoys), {tags});
  const std::uint64_t size = session.peer_sizes.list;
  Marks matches(resources.sorting, size);
  join_tags(session, resources.sorting, resources.monitor, tags, [&](auto places) { matches.add(places); });
  matches.gather();
  source.verify();

  // Answer one noisy bit per place, or one noisy count.
  if (resources.team.leads()) report.matches_seen = count_marks(matches, size);
  send_answer(session, resources, payment_, [&](Tape& answer) {
    count_noise ? answer.append(value_bytes(static_cast<std::int64_t>(report.matches_seen) + *count_noise), 1)
                : draw_bits(resources, rule_, matches, size, answer);
  });
}

}  // namespace dppsi
