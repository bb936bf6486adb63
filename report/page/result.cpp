// A result as one page of HTML. It has no script and loads nothing, and all text from users or the peer is
// escaped. Warnings stay off it, since they count what must not leave the party.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "report/figures.hpp"
#include "report/page/parts.hpp"

namespace dppsi {
namespace {

using namespace page;

constexpr std::size_t kMostGridSide = 60;

// One figure of a measured table.
struct Measured {
  std::string title;
  Unit unit;
  std::function<std::optional<Estimate>(const CellFigures&)> of;
  bool is_for_pairs = true;
};

// The entries come row by row, and each row ends with its margin.
std::string grid(const Estimates& estimates, const Measured& figure, bool is_shareable) {
  const std::vector<Cell>& cells = estimates.cells;
  const std::size_t width =
      std::ranges::find(cells, false, [](const Cell& cell) { return cell.receiver_group.has_value(); }) -
      cells.begin() + 1;
  const std::size_t height = cells.size() / width;
  if (width == 1 || height == 1) return "";
  const auto estimate_of = [&](const Cell& cell) { return *figure.of(is_shareable ? cell.shareable : cell); };
  const auto is_shown = [](std::size_t at, std::size_t size) { return at < kMostGridSide || at + 1 == size; };
  double largest = 1e-12;
  for (const Cell& cell : cells)
    largest = cell.sender_group && cell.receiver_group ? std::max(largest, estimate_of(cell).value) : largest;
  std::string text = fmt::format("<h3>{} by {} and {}</h3>\n", figure.title, named(estimates.sender_by),
                                 named(estimates.by));
  if (std::max(width, height) > kMostGridSide + 1)
    text += fmt::format(
        "<p class=\"note\">The first {} groups of each party. The table of estimates has them all.</p>\n",
        kMostGridSide);
  text += "<div class=\"scroll\"><table class=\"grid\">\n<tr><td></td>";
  for (std::size_t column = 0; column < width; ++column) {
    if (is_shown(column, width))
      text += fmt::format("<th scope=\"col\">{}</th>",
                          column + 1 < width ? named(*cells[column].receiver_group) : "All");
  }
  for (std::size_t at = 0; at < cells.size(); ++at) {
    if (!is_shown(at / width, height) || !is_shown(at % width, width)) continue;
    const Cell& cell = cells[at];
    if (at % width == 0)
      text += fmt::format("</tr>\n<tr><th scope=\"row\">{}</th>",
                          cell.sender_group ? named(*cell.sender_group) : "All");
    const Estimate estimate = estimate_of(cell);
    const double shade =
        cell.sender_group && cell.receiver_group ? std::max(0.0, 0.3 * estimate.value / largest) : 0;
    text += fmt::format("<td style=\"background:rgba(var(--rgb),{:.2f})\">{}{}</td>", shade,
                        value_of(estimate, figure.unit), range_of(estimate, figure.unit));
  }
  return text + "</tr>\n</table></div>\n";
}

std::string table_part(const Estimates& estimates, bool is_shareable) {
  const Cell& total = estimates.cells.back();
  std::vector<Measured> figures;
  for (const NamedFigure& each : figures_in(entries_in(estimates))) {
    figures.push_back({filled_in(each.figure->title, named(each.name), named(estimates.baseline)),
                       each.figure->unit, [each](const CellFigures& entry) { return each.of(entry); },
                       each.figure->is_for_pairs});
  }

  const auto estimate_of = [&](const Measured& figure, const Cell& cell) {
    return figure.of(is_shareable ? cell.shareable : cell);
  };
  const auto bars_of = [&](const Measured& figure, bool by_sender) {
    std::vector<Bar> bars;
    for (const Cell& cell : estimates.cells) {
      const std::optional<Estimate> estimate = estimate_of(figure, cell);
      if (estimate && cell.sender_group.has_value() == by_sender &&
          cell.receiver_group.has_value() != by_sender)
        bars.push_back({named(by_sender ? *cell.sender_group : *cell.receiver_group), *estimate});
    }
    return bar_chart(figure.title + ", by " + named(by_sender ? estimates.sender_by : estimates.by),
                     std::move(bars), figure.unit);
  };
  std::string text = "<div class=\"cards\">\n";
  for (const Measured& figure : figures) {
    if (const std::optional<Estimate> estimate = estimate_of(figure, total))
      text += card(figure.title, *estimate, figure.unit);
  }
  text += "</div>\n";
  for (const Measured& figure : figures) {
    const std::string pairs = figure.is_for_pairs ? grid(estimates, figure, is_shareable) : "";
    if (figure.is_for_pairs || figure.unit != Unit::people)
      text += pairs + bars_of(figure, true) + (pairs.empty() ? bars_of(figure, false) : "");
  }
  return text;
}

std::string rows_part(const ReceiverReport& report) {
  const Estimates& estimates = report.estimates;
  const auto exactly = [](double value) { return Estimate{value, value, value}; };
  std::string text = "<div class=\"cards\">\n" + card("People in common", estimates.overlap, Unit::people);
  for (const auto& [name, sum] : estimates.sums) text += card("Sum of " + named(name), sum, Unit::amount);
  if (!report.privacy.count_only) {
    text += card("Rows in the result", exactly(static_cast<double>(report.result_rows)), Unit::people) +
            card("Of those, true matches", exactly(estimates.precision.value_or(NAN)), Unit::share) +
            card("True matches found", exactly(estimates.recall), Unit::share);
  }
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

std::string shareable_part(const Estimates& estimates) {
  if (!estimates.cells.empty()) return table_part(estimates, true);
  std::string cards =
      estimates.shareable_overlap ? card("People in common", *estimates.shareable_overlap, Unit::people) : "";
  for (const auto& [name, sum] : estimates.sums) {
    if (const auto& each = sum.published)
      cards += card("Sum of " + named(name),
                    {each->value, each->value - each->noise, each->value + each->noise}, Unit::amount);
  }
  return cards.empty() ? "" : "<div class=\"cards\">\n" + cards + "</div>\n";
}

std::string privacy_part(const Report& report, const std::optional<double>& spent, const std::string& more) {
  const Guarantees& privacy = report.privacy;
  const auto guarantee = [](const char* whose, const char* watcher, double epsilon) {
    return fmt::format(
        "<p><b>The {}'s people: &epsilon; = {:.4g}.</b> Whatever the {} saw was at most {:.3g} times as "
        "likely with any one of them on the list as without.</p>\n",
        whose, epsilon, watcher, std::exp(epsilon));
  };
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
  const std::string shareable = shareable_part(estimates);
  std::string published;
  for (const auto& [name, sum] : estimates.sums) {
    if (sum.published)
      published +=
          fmt::format("<p>The sum of {} that may be shared cost the receiver &epsilon; = {:g} more.</p>\n",
                      named(name), sum.published->epsilon);
  }
  return whole_page(
      "What the two lists have in common",
      std::string(
          "<p class=\"note\">Under each estimate, and on each "
          "bar, is the range that holds the truth 95% of the "
          "time. Noise can make a small count negative. <b>Keep this page from the sender:</b> it has "
          "figures that are for you alone.</p>\n") +
          page_section("private", "For you alone",
                       "These are the most exact figures. They could show the sender who is on your list.",
                       estimates.cells.empty() ? rows_part(report) : table_part(estimates, false)) +
          page_section("shareable", "May be shared",
                       shareable.empty()
                           ? "No figure of this result may be shared with the sender."
                           : "The sender, or anyone else, may see these. Sharing them costs no more privacy.",
                       shareable) +
          privacy_part(report, report.budget_spent, published));
}

}  // namespace dppsi
