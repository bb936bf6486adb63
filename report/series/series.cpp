// Runs put in order, checked against each other, and added up.
#include "dppsi/series.hpp"

#include <cmath>

#include "protocol/privacy/entries.hpp"
#include "report/figures.hpp"
#include "report/series/spend.hpp"
#include "report/series/words.hpp"
#include "report/stored.hpp"

namespace dppsi {
namespace {

struct NamedRun {
  std::string name;
  ReceiverReport report;
};

Counted counted_in(const ReceiverReport& report) {
  return report.counted.value_or(Counted{.sender_credit = "most", .receiver_credit = "most"});
}

// A result that is no table has one cell, whose shareable overlap may be unknown.
std::vector<Cell> cells_in(const Estimates& estimates) {
  if (!estimates.cells.empty()) return estimates.cells;
  Cell cell{{estimates.overlap}, {}, {}, {estimates.shareable_overlap.value_or(Estimate{NAN, NAN, NAN})}};
  for (const auto& [name, sum] : estimates.sums) {
    cell.sums[name] = static_cast<const Estimate&>(sum);
    if (const auto& each = sum.published)
      cell.shareable.sums[name] = {each->value, each->value - each->noise, each->value + each->noise};
  }
  return {cell};
}

// Without its counts, a run's noise is taken to be normal, with the interval that it states. That of a whole
// number covers half a step more.
TableView view_by_intervals(const ReceiverReport& report, bool is_shareable) {
  const std::vector<Cell> cells = cells_in(report.estimates);
  const std::size_t width = width_of(cells);
  TableView view;
  for (std::size_t at = 0; at + width < cells.size(); at += width)
    view.sender_groups.push_back({cells[at].sender_group.value()});
  for (std::size_t at = 0; at + 1 < width; ++at)
    view.receiver_groups.push_back(cells[at].receiver_group.value());
  const double step = report.privacy.sender_epsilon.value_or(HUGE_VAL) < 20 ? 0.5 : 0;
  view.at = [=](std::size_t row, std::size_t column) {
    const auto noisy = [step](const Estimate& estimate) {
      return Noisy{estimate.value, {{}, std::pow(((estimate.high - estimate.low) / 2 + step) / 1.959964, 2)}};
    };
    const Cell& cell = cells[row * width + column];
    const CellFigures& figures = is_shareable ? cell.shareable : cell;
    Totals totals{.count = noisy(figures.overlap), .size = noisy(figures.size.value_or(Estimate()))};
    for (const auto& [name, sum] : figures.sums) totals.sums[name] = noisy(sum);
    for (const auto& [name, sum] : figures.sender_sums) totals.sender_sums[name] = noisy(sum);
    return totals;
  };
  return view;
}

void for_each_entry(Estimates& estimates, const std::function<void(Cell&)>& change) {
  std::ranges::for_each(estimates.cells, change);
  std::ranges::for_each(estimates.margins, change);
  if (estimates.exposed) change(*estimates.exposed);
}

Estimates added_up(std::span<const ReceiverReport* const> runs, bool fresh_holdout) {
  std::vector<RunViews> views;
  bool has_counts = true;
  bool has_sizes = true;
  for (const ReceiverReport* run : runs) {
    const std::optional<TableCounts>& counts = run->estimates.table_counts;
    views.push_back(counts ? RunViews{view_of(*counts, false), view_of(*counts, true)}
                           : RunViews{view_by_intervals(*run, false), view_by_intervals(*run, true)});
    has_counts = has_counts && counts;
    has_sizes = has_sizes && !run->estimates.cells.empty();
  }
  Entries entries = entries_of(views, runs[0]->estimates.baseline, fresh_holdout);
  Estimates sum{
      .cells = std::move(entries.cells), .exposed = entries.exposed, .margins = std::move(entries.margins)};
  // A lift in a sum needs the spread of people's amounts, which only the counts give.
  for_each_entry(sum, [&](Cell& cell) {
    for (CellFigures* figures : {static_cast<CellFigures*>(&cell), &cell.shareable}) {
      if (!has_counts) figures->sum_lifts = figures->incremental_sums = {};
      if (!has_sizes) figures->size = figures->conversion_rate = std::nullopt;
    }
  });
  return sum;
}

// Here alone is it decided what a shareable series holds of its runs.
SeriesPart part_of(std::span<const ReceiverReport* const> runs, const SeriesOptions& options) {
  const ReceiverReport& first = *runs.front();
  SeriesPart part{first.counted && !first.counted->start.empty() ? first.counted->start
                                                                 : first.evidence.started.substr(0, 10),
                  counted_in(*runs.back()).end, runs.size() == 1 ? first.evidence.run : "", 0};
  for (const ReceiverReport* run : runs) {
    part.epsilon = part.epsilon && run->privacy.sender_epsilon
                       ? std::optional(*part.epsilon + *run->privacy.sender_epsilon)
                       : std::nullopt;
    part.receiver_epsilon += run->privacy.receiver_epsilon;
  }
  Estimates& estimates = part.estimates;
  const Estimates& own = first.estimates;
  if (runs.size() > 1 || (!own.table_counts && !own.baseline.empty()))
    estimates = added_up(runs, options.fresh_holdout);
  if (runs.size() == 1 && estimates.cells.empty()) {
    estimates = {.cells = cells_in(own), .exposed = own.exposed, .margins = own.margins};
  } else if (runs.size() == 1 && estimates.cells.size() == own.cells.size()) {
    for (std::size_t i = 0; i < own.cells.size(); ++i) {
      const auto totals = [](auto& figures) {
        return std::tie(figures.overlap, figures.sums, figures.sender_sums, figures.size);
      };
      totals(estimates.cells[i]) = totals(own.cells[i]);
      totals(estimates.cells[i].shareable) = totals(own.cells[i].shareable);
    }
  }
  estimates.baseline = own.baseline;
  estimates.sender_by = own.sender_by;
  for (const ReceiverReport* run : runs)
    estimates.by =
        run->estimates.by.empty() || run->estimates.cells.empty() ? estimates.by : run->estimates.by;
  if (!estimates.exposed) (estimates.exposed = estimates.cells.back())->sender_group = kExposed;
  if (options.shareable)
    for_each_entry(estimates, [](Cell& cell) { static_cast<CellFigures&>(cell) = cell.shareable; });
  estimates.overlap = estimates.cells.back().overlap;
  return part;
}

Series series_over(std::span<const ReceiverReport* const> runs, const SeriesOptions& options) {
  const ReceiverReport& first = *runs.front();
  Series series{.total = part_of(runs, options),
                .counted = counted_in(first),
                .unit = first.privacy.unit,
                .shareable = options.shareable,
                .fresh_holdout = options.fresh_holdout};
  for (const ReceiverReport* const& run : runs) {
    series.periods.push_back(part_of({&run, 1}, options));
    if (!run->evidence.peer.empty() && std::ranges::count(series.peers, run->evidence.peer) == 0)
      series.peers.push_back(run->evidence.peer);
  }
  series.counted.end = series.total.end;
  if (series.counted.end.empty()) series.counted.start.clear();
  const auto& sums = series.total.estimates.cells.back().sums;
  series.main_sum = first.estimates.table_counts ? first.estimates.table_counts->receiver.sum.value_or("")
                    : sums.empty()               ? ""
                                                 : sums.begin()->first;
  if (!options.spend.empty()) add_returns(series, options);
  series.verdict = verdict_of(series);
  series.notes = notes_on(series);
  if (!options.shareable) series.cautions = cautions_in(runs);
  return series;
}

// What must be the same in runs that are added. A report without counts does not give its ranges.
std::vector<std::pair<const char*, std::string>> terms_of_run(const ReceiverReport& report,
                                                              bool with_ranges) {
  const Counted counted = counted_in(report);
  const Estimates& estimates = report.estimates;
  std::vector<std::string> sums;
  const Cell all = estimates.cells.empty() ? Cell() : estimates.cells.back();
  sums.reserve(all.sums.size() + all.sender_sums.size());
  for (const auto& sum : all.sums) sums.push_back(sum.first);
  for (const auto& sum : all.sender_sums) sums.push_back("the sender's " + sum.first);
  std::vector<std::string> ranges;
  for (const Measure& measure : with_ranges ? std::vector{estimates.table_counts.value().receiver,
                                                          estimates.table_counts.value().sender}
                                            : std::vector<Measure>()) {
    const Classes classes(measure);
    for (const Scale& scale : classes.scales())
      ranges.push_back(
          fmt::format("{} {:g}:{:g}", scale.name(), scale.levels().front(), scale.levels().back()));
  }
  std::ranges::sort(ranges);
  return {{"windows", counted.window.empty() ? "" : counted.window + " in ticks of " + counted.tick},
          {"sender's rules of credit", counted.sender_credit},
          {"receiver's rules of credit", counted.receiver_credit},
          {"sums", fmt::format("{}", fmt::join(sums, ", "))},
          {"sums' ranges", fmt::format("{}", fmt::join(ranges, ", "))},
          {"baselines", estimates.baseline},
          {"numbers of the sender's columns", std::to_string(estimates.sender_by.size())},
          {"numbers of keys", std::to_string(estimates.table_counts ? estimates.table_counts->keys : 1)}};
}

void require_addable(const NamedRun& a, const NamedRun& b) {
  const auto refuse = [&](const std::string& why) {
    throw FileError(fmt::format("{} and {} cannot be added: {}", a.name, b.name, why));
  };
  if (!a.report.evidence.run.empty() && a.report.evidence.run == b.report.evidence.run)
    refuse("they are of the same run");
  const Counted one = counted_in(a.report);
  const Counted other = counted_in(b.report);
  if (!one.end.empty() && !other.end.empty() && other.start < one.end && one.start < other.end)
    refuse(fmt::format("their periods overlap: {}/{} and {}/{}", one.start, one.end, other.start, other.end));
  const bool with_ranges = a.report.estimates.table_counts && b.report.estimates.table_counts;
  const auto ours = terms_of_run(a.report, with_ranges);
  const auto theirs = terms_of_run(b.report, with_ranges);
  if (const auto [x, y] = std::ranges::mismatch(ours, theirs); x != ours.end())
    refuse(fmt::format("their {} differ: {} and {}", x->first, x->second.empty() ? "none" : x->second,
                       y->second.empty() ? "none" : y->second));
}

}  // namespace

Series series_of(const ReceiverReport& report, bool shareable) {
  return series_over(std::array{&report}, {.shareable = shareable});
}

Series series_of(const SeriesOptions& options) {
  if (options.reports.empty()) throw UsageError("a series needs at least one report");
  std::vector<NamedRun> named;
  named.reserve(options.reports.size());
  for (const std::string& path : options.reports) named.push_back({path, read_counting_report(path)});
  std::ranges::stable_sort(named, {}, [](const NamedRun& run) {
    const std::string start = counted_in(run.report).start;
    return start.empty() ? run.report.evidence.started : start;
  });
  std::vector<const ReceiverReport*> runs;
  for (const NamedRun& run : named) {
    for (const NamedRun& earlier : std::span(named).first(runs.size())) require_addable(earlier, run);
    runs.push_back(&run.report);
  }
  Series series = series_over(runs, options);
  const auto dated =
      std::ranges::count_if(series.periods, [](const SeriesPart& part) { return !part.end.empty(); });
  if (dated > 0 && dated < std::ssize(runs))
    series.warnings.emplace_back(
        "some of these runs had no --period, so they may cover the same days as others");
  if (std::ranges::any_of(runs, [](const ReceiverReport* run) {
        return !run->estimates.table_counts && !run->estimates.cells.empty();
      }))
    series.warnings.emplace_back(
        "a report from before version 1.4 has no counts, so the intervals of totals are approximate, and "
        "sums have no lift");
  return series;
}

}  // namespace dppsi
