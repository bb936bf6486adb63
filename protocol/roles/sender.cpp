#include "protocol/roles/roles.hpp"
#include "protocol/stages/answering.hpp"
#include "protocol/stages/joining.hpp"
#include "protocol/stages/tagger.hpp"

namespace dppsi {
namespace {

Terms sender_terms(const ResponseRule& rule) {
  return {.role = Role::sender,
          .epsilon = rule.epsilon.value_or(0),
          .p_x = rule.response.p_x,
          .q = rule.response.q};
}

// Drawn before the peer is met, since the sampler's time depends on what it draws. Its key is never stored.
std::optional<std::int64_t> count_noise(const Resources& resources, const ResponseRule& rule) {
  if (!resources.options.count_only) return std::nullopt;
  Mechanism& mechanism = *resources.seams.mechanism;
  Random random(mechanism.fresh_key());
  return rule.epsilon ? mechanism.count_noise(random, *rule.epsilon) : 0;
}

}  // namespace

SenderRole::SenderRole(SenderOptions options, Seams seams)
    : rule_(response_rule(options.privacy, options.run.exact, options.run.count_only)),
      payment_(options.budget, options.run, *seams.team, {"sender", rule_.epsilon}),
      party_(std::move(options.run), std::move(seams), sender_terms(rule_), {}, payment_.setting()) {}

SenderReport SenderRole::run(Source& source, Channel& channel) {
  Session& session = party_.session;
  Monitor& monitor = party_.resources.monitor;
  const SortContext& context = party_.resources.sorting;
  const Answering answering{session,
                            context,
                            monitor,
                            *party_.resources.seams.mechanism,
                            rule_,
                            payment_,
                            count_noise(party_.resources, rule_)};
  SenderReport report;
  session.run(channel, source.id_parts(), [&] {
    // 0. Refuse at once a run that the budget cannot pay for.
    answering.require_budget();

    // 1. Remove duplicates, add all the decoys, shuffle, and send H(x)^a.
    const std::uint64_t ids = party_.read(source).ids;
    const std::uint64_t decoys = session.greet().decoys;
    session.agree({party_.declared_size(), party_.declared_size() + decoys});

    // 3. Meanwhile mask the receiver's points. Refuse repeats, and join their tags with the receiver's.
    Sorter tags(context, {sizeof(PlacedTag)});
    party_.exchange(decoys, party_.declared_size() - ids, tags);
    Marks matches(context, session.peer_sizes.list);
    join_tags(session, context, monitor, tags, matches);
    source.verify();

    // Answer one noisy bit per place, or one noisy count.
    answering.answer(matches, report);
    party_.fill_report(report);
    session.finish();
  });
  return report;
}

}  // namespace dppsi
