// The page of a sender, and that of a receiver of rows.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "report/figures.hpp"
#include "report/page/parts.hpp"

namespace dppsi {
namespace {

using namespace page;

std::string rows_part(const ReceiverReport& report) {
  const Estimates& estimates = report.estimates;
  const auto exactly = [](double value) { return Estimate{value, value, value}; };
  std::string text = "<div class=\"cards\">\n" + card("People in common", estimates.overlap, Unit::people);
  for (const auto& [name, sum] : estimates.sums) text += card("Sum of " + named(name), sum, Unit::amount);
  text += card("Rows in the result", exactly(static_cast<double>(report.result_rows)), Unit::people) +
          card("Of those, true matches", exactly(estimates.precision.value_or(NAN)), Unit::share) +
          card("True matches found", exactly(estimates.recall), Unit::share);
  text += "</div>\n";
  const auto by_group = [&](const std::string& title, Unit unit,
                            const std::function<Estimate(const GroupEstimate&)>& of) {
    std::vector<Bar> bars;
    bars.reserve(estimates.groups.size());
    for (const GroupEstimate& group : estimates.groups) bars.push_back({named(group.key), of(group)});
    text += bar_chart(title + ", by " + named(estimates.by), std::move(bars), unit);
  };
  by_group("People in common", Unit::people, &GroupEstimate::overlap);
  for (const auto& sum : estimates.sums)
    by_group("Sum of " + named(sum.first), Unit::amount,
             [&](const GroupEstimate& group) { return group.sums.at(sum.first); });
  std::vector<Bar> regions;
  regions.reserve(estimates.regions.size());
  for (const RegionEstimate& region : estimates.regions)
    regions.push_back(
        {named(region.matches) + (region.matches.size() < report.matches.size() ? " only" : ""), region});
  return text + bar_chart("People, by the matches that have them", std::move(regions), Unit::people);
}

std::string privacy_part(const Report& report, const std::optional<double>& spent, const std::string& more) {
  const Guarantees& privacy = report.privacy;
  std::string text;
  if (report.protocol == "combine") {
    text = "<p>Combining cost no privacy. Each match was paid for when it was made.</p>\n";
  } else {
    text = privacy.sender_epsilon
               ? guarantee("sender", "receiver", *privacy.sender_epsilon)
               : "<p><b>The sender's people had no privacy:</b> this match was exact.</p>\n";
    text += report.protocol == "dh"
                ? guarantee("receiver", "sender", privacy.receiver_epsilon)
                : "<p><b>The receiver's people:</b> the sender saw only the list's length.</p>\n";
    if (!privacy.is_table)
      text +=
          "<p>That holds for the matches. Each party also saw the size of the other's list, or a padded "
          "one.</p>\n";
    if (privacy.size_epsilon > 0)
      text +=
          fmt::format("<p>Padding this party's size cost &epsilon; = {:g} more.</p>\n", privacy.size_epsilon);
    text += report.protocol == "index" ? "<p>The sender paid once, when it built the index.</p>\n"
                                       : "<p>Each further run on the same people adds its &epsilon;.</p>\n";
  }
  if (spent)
    text +=
        fmt::format("<p>This party's data set has now spent &epsilon; = {:g} of its budget.</p>\n", *spent);
  return page_section("privacy", "Privacy that was spent", "A lower &epsilon; means stronger privacy.",
                      text + more);
}

}  // namespace

std::string to_html(const SenderReport& report) {
  const std::string content =
      report.table ? fmt::format("<p>It sent a table of {} by {} noisy counts, which its report has.</p>\n",
                                 report.table->rows.size(), report.table->rows[0].cells.size())
      : report.protocol == "dh" ? fmt::format(
                                      "<p>It saw {} matches, which include the receiver's secret number of "
                                      "decoys. Do not show that number to the receiver.</p>\n",
                                      grouped(static_cast<double>(report.matches_seen)))
                                : "<p>It learnt nothing about the overlap.</p>\n";
  return whole_page("What the sender learnt", content + privacy_part(report, report.budget_spent, ""));
}

std::string to_html(const ReceiverReport& report) {
  const Estimates& estimates = report.estimates;
  if (report.privacy.count_only || !estimates.cells.empty()) return to_html(series_of(report, false));
  std::string published;
  for (const auto& [name, sum] : estimates.sums) {
    if (sum.published)
      published +=
          fmt::format("<p>The sum of {} that may be shared cost the receiver &epsilon; = {:g} more.</p>\n",
                      named(name), sum.published->epsilon);
  }
  const Series series = series_of(report, false);
  return whole_page("What the two lists have in common",
                    opening_of(series) + page_section("figures", "Figures", kRangesNote, rows_part(report)) +
                        cautions_of(series) + privacy_part(report, report.budget_spent, published));
}

}  // namespace dppsi
