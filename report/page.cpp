// A result as one page of HTML. It has no script and loads nothing, and all text from users or the peer is
// escaped. Warnings stay off it, since they count what must not leave the party.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "report/figures.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kMostBars = 60;
constexpr std::size_t kMostGridSide = 60;

constexpr const char* kPageStart = R"html(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>dppsi result</title><style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin: 0 } h3 { margin: 1.6rem 0 .4rem; font-size: 1rem; overflow-wrap: anywhere }
section { border-top: 5px solid var(--colour); margin-top: 2.2rem; padding-top: .7rem; --colour: #8894a4; --rgb: 136, 148, 164 }
#private { --colour: #c25400; --rgb: 213, 94, 0 } #shareable { --colour: #0072b2; --rgb: 0, 114, 178 }
small, .note { color: #505c6c } small { display: block; font-size: .8rem; font-weight: normal }
.cards { display: flex; flex-wrap: wrap; gap: .8rem }
.card { flex: 1 1 11rem; background: #f3f5f8; border-radius: 6px; padding: .7rem .9rem; overflow-wrap: anywhere }
.card b { display: block; font-size: 1.6rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { padding: .25rem .55rem; text-align: right; font-variant-numeric: tabular-nums } td { white-space: nowrap }
th { font-weight: 600; overflow-wrap: anywhere; min-width: 4.5rem } th[scope=row] { text-align: left; width: 11rem }
.grid td, .grid th { border: 1px solid #dde2e9 } .figure { width: 12rem }
.track { position: relative; height: 18px; min-width: 6rem } .track i { position: absolute; box-sizing: border-box }
.bar { height: 18px; background: rgba(var(--rgb), .55) } .zero { height: 26px; top: -4px; border-left: 1px solid #8894a4 }
.range { top: 4px; height: 10px; border: solid #1c2430; border-width: 0 2px; background: linear-gradient(#1c2430, #1c2430) center / 100% 2px no-repeat }
@media print { * { print-color-adjust: exact } section { break-before: page } }
</style></head><body>
)html";

// A long name is cut short, between characters.
std::string named(std::string_view text) {
  std::size_t size = std::min<std::size_t>(text.size(), 256);
  while (size > 0 && size < text.size() && (text[size] & 0xc0) == 0x80) --size;
  return "<bdi>" + (text.empty() ? "(empty)" : as_markup(text.substr(0, size))) +
         (size < text.size() ? "&hellip;" : "") + "</bdi>";
}

std::string named(const std::vector<std::string>& texts) {
  return named(fmt::format("{}", fmt::join(texts, " / ")));
}

std::string value_of(const Estimate& estimate, Unit unit) {
  return shown(estimate.value, unit_for(estimate, unit));
}

std::string range_of(const Estimate& estimate, Unit unit) {
  unit = unit_for(estimate, unit);
  return fmt::format("<small>{} to {}</small>", shown(estimate.low, unit), shown(estimate.high, unit));
}

// Titles and labels are markup already.
std::string card(const std::string& title, const Estimate& estimate, Unit unit) {
  return fmt::format("<div class=\"card\">{}<b>{}</b>{}</div>\n", title, value_of(estimate, unit),
                     estimate.low == estimate.high ? "" : range_of(estimate, unit));
}

struct Bar {
  std::string label;
  Estimate estimate;
};

// An interval with no end runs to the edge.
std::string bar_chart(const std::string& title, std::vector<Bar> bars, Unit unit) {
  if (bars.empty()) return "";
  std::string text = "<h3>" + title + "</h3>\n";
  if (bars.size() > kMostBars) {
    text += fmt::format("<p class=\"note\">The {} largest of {}. The table of estimates has them all.</p>\n",
                        kMostBars, bars.size());
    std::ranges::stable_sort(bars, std::greater(), [](const Bar& bar) {
      return std::isnan(bar.estimate.value) ? -HUGE_VAL : bar.estimate.value;
    });
    bars.resize(kMostBars);
  }
  // A ratio about which nothing is known must not flatten the others.
  const auto is_known = [unit](const Estimate& each) {
    return std::isfinite(each.high) && (unit != Unit::share || each.high - each.low < 1);
  };
  double least = 0;
  double most = 0;
  for (const auto& [label, estimate] : bars) {
    if (is_known(estimate))
      std::tie(least, most) = std::pair(std::min(least, estimate.low), std::max(most, estimate.high));
  }
  const auto percent_at = [&](double value) {
    return std::clamp(100 * (value - least) / std::max(most - least, 1e-12), 0.0, 100.0);
  };
  const auto span = [&](const char* kind, double from, double to) {
    return fmt::format(R"(<i class="{}" style="left:{:.2f}%;width:{:.2f}%"></i>)", kind, percent_at(from),
                       percent_at(to) - percent_at(from));
  };
  text += "<div class=\"scroll\"><table class=\"bars\">\n";
  for (const auto& [label, estimate] : bars) {
    const double value = is_known(estimate) ? estimate.value : 0;
    text += fmt::format(
        "<tr><th scope=\"row\">{}</th><td><div class=\"track\">{}{}{}</div></td><td "
        "class=\"figure\">{}{}</td></tr>\n",
        label, span("bar", std::min(value, 0.0), std::max(value, 0.0)), span("zero", 0, 0),
        span("range", estimate.low, estimate.high),
        is_known(estimate) || unit == Unit::change ? value_of(estimate, unit) : "unknown",
        range_of(estimate, unit));
  }
  return text + "</table></div>\n";
}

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

std::string page_section(const char* id, const char* title, const char* note, const std::string& content) {
  return fmt::format("<section id=\"{}\"><h2>{}</h2>\n<p class=\"note\">{}</p>\n{}</section>\n", id, title,
                     note, content);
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
                      text + more) +
         "</body></html>\n";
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
  return kPageStart + std::string("<h1>What the sender learnt</h1>\n") + content +
         privacy_part(report, report.budget_spent, "");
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
  return kPageStart +
         std::string(
             "<h1>What the two lists have in common</h1>\n<p class=\"note\">Under each estimate, and on each "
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
         privacy_part(report, report.budget_spent, published);
}

}  // namespace dppsi
