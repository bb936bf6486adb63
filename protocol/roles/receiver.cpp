#include <fmt/core.h>

#include <set>

#include "protocol/roles/roles.hpp"
#include "protocol/stages/answer_reader.hpp"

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
Bytes private_settings(const ReceiverOptions& options) {
  Bytes settings = copy_of(value_bytes(options.privacy.sample_rate));
  append(settings, value_bytes(options.publication.value_or(Publication())));
  for (const std::string& name : options.sums) append(settings, range_bytes(name + '\n'));
  return settings;
}

}  // namespace

ReceiverRole::ReceiverRole(const ReceiverOptions& options, Seams seams)
    : sums_(checked_sums(options)),
      sample_rate_(options.run.exact ? 1 : options.privacy.sample_rate),
      epsilon_(options.privacy.epsilon),
      decoy_range_(decoy_range(options.privacy)),
      publisher_(options.publication ? std::optional(Publisher(*options.publication)) : std::nullopt),
      party_(options.run, std::move(seams),
             {.role = Role::receiver,
              .epsilon = epsilon_,
              .delta = options.privacy.delta,
              .decoys = decoy_range_},
             sums_.size(), private_settings(options)) {
  party_.list.sample_at(sample_rate_);
}

ReceiverReport ReceiverRole::run(Source& source, Channel& channel, const Deliver& deliver) {
  ReceiverReport report;
  party_.run(channel, source.id_parts(), [&] {
    // 2. Remove duplicates, sample, add decoys and fillers, and shuffle.
    const std::uint64_t list_size = build_list(source);
    const Terms& sender = party_.greet(list_size);
    party_.agree(list_size);

    // Send H(y)^b. Meanwhile mask the sender's points, and then send their tags sorted.
    Sorter tags(party_.sorting, {sizeof(curve::Tag)});
    const std::vector<Stretch> stretches = exchange_points(party_, tags, false);
    source.verify();
    send_sorted_tags(party_, tags);

    // 4. The ids whose bit is 1 are the result.
    Marks rows(party_.sorting);
    const AnswerSummary summary = read_answer(party_, stretches, publisher_, rows);
    report.result_rows = summary.result_rows;
    estimate_all(summary.tallies, {{sender.p_x, sender.q}, sample_rate_}, report);

    party_.as_leader([&](Link& link) {
      if (party_.state.record().peer_finished == 0 && link.wait_for_goodbye())
        party_.state.mark_peer_finished();
      deliver(rows, report);
      party_.state.erase();
    });
    party_.fill_report(report);
  });
  return report;
}

// The list's length depends on public values only.
std::uint64_t ReceiverRole::build_list(Source& source) {
  Mechanism& mechanism = *party_.seams.mechanism;
  std::uint64_t sampled = party_.read(source).sampled;
  const std::uint64_t cap = sample_cap(party_.declared_size(), sample_rate_);
  while (sampled > cap) sampled = party_.list.sample_again().sampled;

  Random random(party_.seed.derive("decoys"));
  const std::uint64_t decoys = mechanism.decoy_count(random, epsilon_, decoy_range_);
  const std::uint64_t fillers = mechanism.filler_count(cap + decoy_range_, sampled + decoys);
  party_.list.add_dummies(decoys, fillers);
  return sampled + decoys + fillers;
}

void ReceiverRole::estimate_all(const std::vector<Tally>& tallies, const Design& design,
                                ReceiverReport& report) {
  report.sample_rate = sample_rate_;
  report.result_ids = static_cast<std::uint64_t>(tallies[0].values[1]);
  Estimates& estimates = report.estimates;
  estimates.overlap = estimate(tallies[0], 1, design);
  estimates.precision = estimated_precision(tallies[0], design);
  estimates.recall = sample_rate_ * design.response.p_x;
  if (estimates.precision.value_or(1) < 0.5) {
    party_.monitor.warn(fmt::format(
        "most rows of the result are likely to be false matches: its estimated precision is {:.0f}%. "
        "The estimates remain unbiased",
        100 * *estimates.precision));
  }

  for (std::size_t i = 0; i < sums_.size(); ++i) {
    const Tally& tally = tallies[1 + i];
    SumEstimate& sum = estimates.sums[sums_[i]];
    static_cast<Estimate&>(sum) = estimate(tally, kAmountUnit, design);
    sum.plain = format_amount(tally.values[1]);
    sum.empty_cells = party_.reading.empty_cells[i];
    Random random(party_.seed.derive("publication", i));
    if (publisher_) sum.published = publisher_->publish(tally, design, random);
  }
}

}  // namespace dppsi
