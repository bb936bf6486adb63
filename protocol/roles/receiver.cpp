#include "protocol/roles/roles.hpp"
#include "protocol/stages/answer_reader.hpp"
#include "protocol/stages/sorting.hpp"

namespace dppsi {
namespace {

// The publication is among them, since its noise comes from the seed and must not serve two figures.
Bytes private_settings(const ReceiverOptions& options, const Payment& payment) {
  Bytes settings = copy_of(value_bytes(options.privacy.sample_rate));
  append(settings, value_bytes(options.publication.value_or(Publication())));
  for (const std::string& name : options.sums) append(settings, range_bytes(name + '\n'));
  append(settings, payment.setting());
  return settings;
}

}  // namespace

ReceiverRole::ReceiverRole(const ReceiverOptions& options, Seams seams)
    : estimator_(options),
      sample_rate_(options.run.exact ? 1 : options.privacy.sample_rate),
      epsilon_(options.privacy.epsilon),
      decoy_range_(decoy_range(options.privacy)),
      payment_(options.budget, options.run, *seams.team,
               {"receiver", epsilon_ + estimator_.published_epsilon(), options.privacy.delta}),
      party_(options.run, std::move(seams),
             {.role = Role::receiver,
              .epsilon = epsilon_,
              .delta = options.privacy.delta,
              .decoys = decoy_range_},
             options.sums.size(), private_settings(options, payment_)) {
  party_.list.sample_at(sample_rate_);
}

ReceiverReport ReceiverRole::run(Source& source, Channel& channel, const Deliver& deliver) {
  Session& session = party_.session;
  Monitor& monitor = party_.resources.monitor;
  const SortContext& context = party_.resources.sorting;
  ReceiverReport report;
  session.run(channel, source.id_parts(), [&] {
    // 0. Refuse at once a run that the budget cannot pay for.
    payment_.require_room(session, monitor, {});

    // 2. Remove duplicates, sample, add decoys and fillers, and shuffle.
    const Dummies dummies = sample(source);
    const Terms& sender = session.greet(dummies.list_size);
    session.agree({party_.declared_size(), dummies.list_size});

    // Send H(y)^b. Meanwhile mask the sender's points, and then send their tags sorted.
    Sorter tags(context, {sizeof(curve::Tag)});
    const Places places = party_.exchange(dummies.decoys, dummies.fillers, tags);
    source.verify();
    // Without the tags, the sender can count nothing.
    report.budget_spent = payment_.charge(session, monitor, {});
    send_sorted_tags(session, context, monitor, tags);

    // 4. The ids whose bit is 1 are the result.
    const Tape bits = receive_answer(session, context, monitor);
    Marks rows(context, party_.reading.number_bound);
    const AnswerSummary summary =
        AnswerReader{context, monitor, party_.list, places, party_.reading, estimator_.publisher()}.read(
            bits, rows);
    // Restored states could bring a second answer, which must not get the same noise.
    const auto noise = [&, answer = digest_of(bits)](std::size_t sum) {
      return session.seed.derive("publication", sum).derive(as_text(answer));
    };
    estimator_.estimate(summary, {{sender.p_x, sender.q}, sample_rate_}, party_.reading, noise, monitor,
                        report);

    session.see_sender_off();
    session.as_leader([&](Link&) { deliver(rows, report); });
    party_.fill_report(report);
    session.finish();
  });
  return report;
}

// The list's length depends on public values only.
ReceiverRole::Dummies ReceiverRole::sample(Source& source) {
  Mechanism& mechanism = *party_.resources.seams.mechanism;
  std::uint64_t sampled = party_.read(source).sampled;
  const std::uint64_t cap = sample_cap(party_.declared_size(), sample_rate_);
  while (sampled > cap) sampled = party_.list.sample_again().sampled;

  Random random(party_.session.seed.derive("decoys"));
  const std::uint64_t decoys = mechanism.decoy_count(random, epsilon_, decoy_range_);
  const std::uint64_t fillers = mechanism.filler_count(cap + decoy_range_, sampled + decoys);
  return {decoys, fillers, sampled + decoys + fillers};
}

}  // namespace dppsi
