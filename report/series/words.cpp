#include "report/series/words.hpp"

#include <cmath>

#include "report/figures.hpp"

namespace dppsi {
namespace {

// Rounded outwards, to two figures.
std::string between(double low, double high) {
  const auto rounded = [](double value, bool goes_up) {
    const int power = value == 0 ? 0 : static_cast<int>(std::floor(std::log10(std::abs(value)))) - 1;
    const double steps = value / std::pow(10, power);
    const double result = (goes_up ? std::ceil(steps) : std::floor(steps)) * std::pow(10, power);
    return grouped(result, result == std::round(result) ? 0 : std::max(-power, 0));
  };
  return fmt::format("between {} and {}", rounded(low, false), rounded(high, true));
}

// Empty unless both the lift and the difference leave zero out.
std::string effect_on(const std::string& what, const std::optional<Estimate>& lift,
                      const std::optional<Estimate>& gain) {
  if (!lift || !gain) return "";
  if (lift->low > 0 && gain->low > 0)
    return fmt::format("The ads added {} {}.", between(gain->low, gain->high), what);
  if (lift->high < 0 && gain->high < 0)
    return fmt::format("The ads lost {} {}.", between(-gain->high, -gain->low), what);
  return "";
}

// These are about the machine, the options or the budget.
bool bears_on_figures(std::string_view warning) {
  constexpr std::string_view kOtherMatters[] = {"has no effect", "ledger",  "budget", "--dataset",
                                                "--job",         "--state", "GPU",    "connection"};
  return std::ranges::none_of(
      kOtherMatters, [&](std::string_view word) { return warning.find(word) != std::string_view::npos; });
}

}  // namespace

std::string verdict_of(const Series& series) {
  const Cell& entry = headline_of(series.total.estimates);
  if (std::isnan(entry.overlap.value))
    return entry.sums.empty() ? "No figure of this result may be shared."
                              : "Only the published sums may be shared.";
  if (series.total.estimates.baseline.empty()) {
    if (entry.overlap.low <= 0) return "No overlap can be told from zero.";
    return fmt::format("The lists had {} people in common{}.", between(entry.overlap.low, entry.overlap.high),
                       series.periods.size() > 1 ? ", counted in each period" : "");
  }
  const std::string& sum = series.main_sum;
  const bool has_sum = entry.incremental_sums.contains(sum);
  std::string in_sum =
      has_sum ? effect_on("of " + sum, entry.sum_lifts.at(sum), entry.incremental_sums.at(sum)) : "";
  const std::string in_people =
      effect_on("conversions", entry.lift ? entry.lift : entry.credited_lift, entry.incremental_overlap);
  if (!in_sum.empty()) return in_sum;
  if (in_people.empty()) return "No lift can be told from zero.";
  return in_people + (has_sum ? " No lift in " + sum + " can be told from zero." : "");
}

std::vector<std::string> notes_on(const Series& series) {
  const Estimates& total = series.total.estimates;
  std::vector<std::string> notes;
  if (!total.baseline.empty()) {
    notes.push_back(
        fmt::format("This assumes that '{}' is a holdout chosen at random, whose rows have the times at "
                    "which an ad was withheld.",
                    total.baseline));
    if (series.counted.sender_credit != "most")
      notes.emplace_back(
          "One campaign's own verdict needs the sender's --credit most. Under another rule, a campaign gets "
          "credit, and only all of them together have a lift.");
  } else if (!total.sender_by.empty()) {
    notes.emplace_back("Without a --baseline, nothing here shows what the ads caused.");
  }
  if (series.periods.size() == 1) return notes;
  notes.emplace_back("A total counts a person once in each period in which they appear.");
  if (!total.baseline.empty())
    notes.emplace_back(series.fresh_holdout
                           ? "The total's lift assumes that the holdout was drawn anew for each period."
                           : "The total's lift allows for the same people behaving alike in every period. If "
                             "the holdout was drawn anew each time, --fresh-holdout narrows it.");
  return notes;
}

std::vector<std::string> cautions_in(std::span<const ReceiverReport* const> runs) {
  std::vector<std::string> kinds;
  std::map<std::string, std::pair<std::string, std::size_t>> latest;
  for (const ReceiverReport* run : runs) {
    for (const std::string& warning : run->warnings) {
      if (!bears_on_figures(warning)) continue;
      std::string kind = warning;
      std::erase_if(kind, [](char c) { return (c >= '0' && c <= '9') || c == '.' || c == ','; });
      if (!latest.contains(kind)) kinds.push_back(kind);
      latest[kind] = {warning, latest[kind].second + 1};
    }
  }
  for (std::string& kind : kinds) {
    const auto& [text, count] = latest.at(kind);
    kind = runs.size() == 1 ? text
                            : fmt::format("In {} of {} periods{}: {}", count, runs.size(),
                                          count > 1 ? ", such as the last of them" : "", text);
  }
  return kinds;
}

}  // namespace dppsi
