#include "protocol/result/estimator.hpp"

#include <fmt/core.h>

#include <set>

namespace dppsi {
namespace {

void mark_kept_rows(const Party& party, const Tape& kept, std::optional<Marks>& marks) {
  const SortContext& context = party.resources.sorting;
  marks.emplace(context, kept.bytes() > 0 || context.team.size() > 1 ? party.reading.number_bound : 0);
  context.workers.for_each(kept.chunks(), [&](std::size_t chunk) {
    Bytes scratch;
    const ByteSpan rows = kept.read(chunk, scratch);
    std::vector<std::uint64_t> numbers;
    for (std::size_t at = 0; at < rows.size(); at += party.list.kept_row_size()) {
      const std::uint64_t row = load<std::uint64_t>(&rows[at]) & ~List::kSameEntry;
      if (row != kNoRow) numbers.push_back(party.reading.dense_number(row));
    }
    marks->add(numbers);
  });
  marks->gather();
}

}  // namespace

void check_sums(const std::vector<std::string>& sums) {
  if (sums.size() > kMostSums) throw UsageError(fmt::format("at most {} columns can be summed", kMostSums));
  if (std::set(sums.begin(), sums.end()).size() != sums.size())
    throw UsageError("a --sum column is named twice");
}

Estimator::Estimator(const ReceiverOptions& options) : sums_(options.sums), by_(options.by) {
  check_sums(sums_);
  if (!options.publication) return;
  if (sums_.empty()) throw UsageError("--clamp and --sum-epsilon need a --sum column");
  publisher_.emplace(*options.publication);
  published_epsilon_ = static_cast<double>(sums_.size()) * options.publication->epsilon;
}

AnswerSummary Estimator::read(Party& party, const Tape& bits, const Places& places, Outcome& outcome) const {
  AnswerSummary summary =
      AnswerReader{
          party.resources.sorting, party.resources.monitor, party.list, places, party.reading, publisher_}
          .read(bits, outcome.rows);
  if (party.order) {
    mark_kept_rows(party, party.list.rows(), outcome.asked);
    mark_kept_rows(party, party.list.unsampled_rows(), outcome.unasked);
    outcome.ids = party.order->gather(party.resources.team);
  }
  return summary;
}

void Estimator::estimate(const AnswerSummary& summary, const Design& design, Party& party, const Noise& noise,
                         ReceiverReport& report) const {
  Monitor& monitor = party.resources.monitor;
  const std::vector<Tally>& tallies = summary.tallies;
  report.result_rows = summary.result_rows;
  report.sample_rate = design.sample_rate;
  report.result_ids = static_cast<std::uint64_t>(tallies[0].values[1]);
  Estimates& estimates = report.estimates;
  estimates.overlap = estimate_count(tallies[0], design);
  estimates.precision = estimated_precision(tallies[0], design);
  estimates.recall = design.sample_rate * design.response.p_x;
  warn_of_weak_result(estimates, monitor);

  for (std::size_t i = 0; i < sums_.size(); ++i) {
    const Tally& tally = tallies[1 + i];
    SumEstimate& sum = estimates.sums[sums_[i]];
    static_cast<Estimate&>(sum) = estimate_sum(tally, design);
    if (rests_on_few_amounts(tally, design)) warn_of_few_amounts(sums_[i], monitor);
    sum.plain = format_amount(tally.values[1]);
    sum.empty_cells = party.reading.columns[i].empty_cells;
    Random random(noise(i));
    if (publisher_) sum.published = publisher_->publish(tally, design, random);
  }

  if (party.resources.team.leads()) estimates.by = by_;
  estimates.groups.reserve(summary.groups);
  for (std::size_t number = 0; number < summary.groups; ++number) {
    auto [key, ids, count, sums] = summary.group(number);
    GroupEstimate& group =
        estimates.groups.emplace_back(GroupEstimate{std::move(key), ids, estimate_count(count, design)});
    for (std::size_t i = 0; i < sums_.size(); ++i)
      group.sums[sums_[i]] = {estimate_sum(sums[i], design), format_amount(sums[i].values[1])};
  }
}

void warn_of_no_overlap(const Estimate& overlap, Monitor& monitor) {
  if (overlap.low > 0) return;
  monitor.warn(
      "the overlap cannot be told from zero. If you expect one, the two sides may spell their ids "
      "differently: compare the shapes that `dppsi check` shows on each. If one has SHA-256 digests and the "
      "other plain ids, the first needs --id-type sha256, and the second --hash-ids");
  monitor.tell_guesses();
}

void warn_of_weak_result(const Estimates& estimates, Monitor& monitor) {
  warn_of_no_overlap(estimates.overlap, monitor);
  if (estimates.precision.value_or(1) < 0.5) {
    monitor.warn(fmt::format(
        "most rows of the result are likely to be false matches: its estimated precision is {:.0f}%. "
        "The estimates remain unbiased",
        100 * *estimates.precision));
  }
}

void warn_of_few_amounts(const std::string& sum, Monitor& monitor) {
  monitor.warn(fmt::format(
      "a few large amounts decide the sum of '{}', so its interval is wide and may be unreliable", sum));
}

}  // namespace dppsi
