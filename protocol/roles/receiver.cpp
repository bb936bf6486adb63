#include <fmt/core.h>

#include <set>

#include "protocol/roles/roles.hpp"
#include "protocol/stages/answer_reader.hpp"
#include "protocol/stages/sorting.hpp"

namespace dppsi {
namespace {

std::vector<std::string> checked_sums(const ReceiverOptions& options) {
  if (options.sums.size() > kMostSums)
    throw UsageError(fmt::format("at most {} columns can be summed", kMostSums));
  if (std::set(options.sums.begin(), options.sums.end()).size() != options.sums.size())
    throw UsageError("a --sum column is named twice");
  if (options.publication && options.sums.empty())
    throw UsageError("--clamp and --sum-epsilon need a --sum column");
  return options.sums;
}

// The publication is among them, since its noise comes from the seed and must not serve two figures.
Bytes private_settings(const ReceiverOptions& options, const Payment& payment) {
  Bytes settings = copy_of(value_bytes(options.privacy.sample_rate));
  append(settings, value_bytes(options.publication.value_or(Publication())));
  for (const std::string& name : options.sums) append(settings, range_bytes(name + '\n'));
  append(settings, payment.setting());
  return settings;
}

Cost receiver_cost(const ReceiverOptions& options) {
  const double published =
      static_cast<double>(options.sums.size()) * options.publication.value_or(Publication()).epsilon;
  return {"receiver", options.privacy.epsilon + published, options.privacy.delta};
}

}  // namespace

ReceiverRole::ReceiverRole(const ReceiverOptions& options, Seams seams)
    : sums_(checked_sums(options)),
      sample_rate_(options.run.exact ? 1 : options.privacy.sample_rate),
      epsilon_(options.privacy.epsilon),
      decoy_range_(decoy_range(options.privacy)),
      publisher_(options.publication ? std::optional(Publisher(*options.publication)) : std::nullopt),
      payment_(options.budget, options.run, *seams.team, receiver_cost(options)),
      party_(options.run, std::move(seams),
             {.role = Role::receiver,
              .epsilon = epsilon_,
              .delta = options.privacy.delta,
              .decoys = decoy_range_},
             sums_.size(), private_settings(options, payment_)) {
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
        AnswerReader{context, monitor, party_.list, places, party_.reading, publisher_}.read(bits, rows);
    report.result_rows = summary.result_rows;
    estimate_all(summary.tallies, {{sender.p_x, sender.q}, sample_rate_}, digest_of(bits), report);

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

void ReceiverRole::estimate_all(const std::vector<Tally>& tallies, const Design& design, const Digest& answer,
                                ReceiverReport& report) {
  report.sample_rate = sample_rate_;
  report.result_ids = static_cast<std::uint64_t>(tallies[0].values[1]);
  Estimates& estimates = report.estimates;
  estimates.overlap = estimate_count(tallies[0], design);
  estimates.precision = estimated_precision(tallies[0], design);
  estimates.recall = sample_rate_ * design.response.p_x;
  if (estimates.precision.value_or(1) < 0.5) {
    party_.resources.monitor.warn(fmt::format(
        "most rows of the result are likely to be false matches: its estimated precision is {:.0f}%. "
        "The estimates remain unbiased",
        100 * *estimates.precision));
  }

  for (std::size_t i = 0; i < sums_.size(); ++i) {
    const Tally& tally = tallies[1 + i];
    SumEstimate& sum = estimates.sums[sums_[i]];
    static_cast<Estimate&>(sum) = estimate_sum(tally, party_.reading.columns[i].largest, design);
    if (rests_on_few_amounts(tally, party_.reading.columns[i].largest, design)) {
      party_.resources.monitor.warn(fmt::format(
          "a few large amounts decide the sum of '{}', so its interval is wide and may be unreliable",
          sums_[i]));
    }
    sum.plain = format_amount(tally.values[1]);
    sum.empty_cells = party_.reading.columns[i].empty_cells;
    // Restored states could bring a second answer, which must not get the same noise.
    Random random(party_.session.seed.derive("publication", i).derive(as_text(answer)));
    if (publisher_) sum.published = publisher_->publish(tally, design, random);
  }
}

}  // namespace dppsi
