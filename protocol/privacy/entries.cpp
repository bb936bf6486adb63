#include "protocol/privacy/entries.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "protocol/privacy/rates.hpp"

namespace dppsi {
namespace {

using GroupName = std::optional<std::string>;  // none for all of a party's groups

// Makes the figures of one view of some runs.
class FigureMaker {
 public:
  FigureMaker(std::span<const RunViews> runs, TableView RunViews::*view, const std::string& baseline,
              bool drawn_afresh)
      : drawn_afresh_(drawn_afresh) {
    for (const RunViews& each : runs) {
      const TableView& table = each.*view;
      Run& run = runs_.emplace_back(Run{table, Baseline(table.sender_groups, baseline)});
      for (const TableView::Group& group : table.sender_groups) run.rows.emplace(group.name, run.rows.size());
      for (const std::string& name : table.receiver_groups) run.columns.emplace(name, run.columns.size());
      run.rows.emplace(GroupName(), run.rows.size());
      run.columns.emplace(GroupName(), run.columns.size());
      for (std::size_t group = 0; group < table.sender_groups.size(); ++group) {
        if (run.baseline.has[group]) run.all_of_baseline += run.margin(group);
      }
    }
  }

  CellFigures of_pair(const GroupName& row, const GroupName& column) const {
    if (row && !column)
      return of_groups([&](const Run& run) {
        return run.rows.contains(row) ? std::vector{run.rows.at(row)} : std::vector<std::size_t>();
      });
    Totals totals;
    for (const Run& run : runs_) {
      if (run.rows.contains(row) && run.columns.contains(column))
        totals += run.table.at(run.rows.at(row), run.columns.at(column));
    }
    return figures_of(totals, !column, !column);
  }

  // `holds` is given a group, and whether it is in the baseline.
  CellFigures of_those(const std::function<bool(const TableView::Group&, bool)>& holds) const {
    return of_groups([&](const Run& run) {
      std::vector<std::size_t> groups;
      for (std::size_t group = 0; group < run.table.sender_groups.size(); ++group) {
        if (holds(run.table.sender_groups[group], run.baseline.has[group])) groups.push_back(group);
      }
      return groups;
    });
  }

  bool has_baseline() const {
    return std::ranges::any_of(runs_, [](const Run& run) { return run.baseline.is_found; });
  }

 private:
  struct Run {
    Totals margin(std::size_t group) const { return table.at(group, table.receiver_groups.size()); }

    const TableView& table;
    Baseline baseline;
    std::map<GroupName, std::size_t> rows = {};
    std::map<GroupName, std::size_t> columns = {};
    Totals all_of_baseline = {};
  };

  CellFigures figures_of(const Totals& totals, bool has_size, bool has_rate) const {
    CellFigures figures{estimate_of(totals.count)};
    for (const auto& [name, sum] : totals.sums) figures.sums[name] = estimate_of(sum);
    for (const auto& [name, sum] : totals.sender_sums) figures.sender_sums[name] = estimate_of(sum);
    if (has_size) figures.size = estimate_of(totals.size);
    if (has_rate)
      (runs_[0].table.is_credited ? figures.credited_rate : figures.conversion_rate) = rate_of(totals);
    return figures;
  }

  // Among several groups, those whose own baseline is too small to know are compared with the whole of it.
  static Stratum stratum_of(const Run& run, const std::vector<std::size_t>& groups) {
    Stratum stratum;
    std::map<std::size_t, double> weights;
    double unmatched = 0;
    for (const std::size_t group : groups) {
      const Totals totals = run.margin(group);
      stratum.own += totals;
      (run.baseline.match[group] ? weights[*run.baseline.match[group]] : unmatched) += totals.size.value;
    }
    const auto is_small = [&](const auto& each) {
      return groups.size() > 1 && estimate_of(run.margin(each.first).size).low <= 0;
    };
    if (weights.empty() || std::ranges::any_of(weights, is_small)) {
      stratum.baselines.emplace_back(run.all_of_baseline, stratum.own.size.value);
      return stratum;
    }
    for (const auto& [group, weight] : weights) {
      const Totals totals = run.margin(group);
      stratum.baselines.emplace_back(totals,
                                     weight + unmatched * totals.size.value / run.all_of_baseline.size.value);
    }
    return stratum;
  }

  // A rate needs people who stay in their group. Under any rule, the baseline does, and so do all the others
  // together.
  CellFigures of_groups(const std::function<std::vector<std::size_t>(const Run&)>& choose) const {
    std::vector<Stratum> strata;
    Totals totals;
    bool has_rate = true;
    bool is_compared = true;
    for (const Run& run : runs_) {
      const std::vector<std::size_t> groups = choose(run);
      if (groups.empty()) continue;
      totals += strata.emplace_back(stratum_of(run, groups)).own;
      const auto inside = static_cast<std::size_t>(
          std::ranges::count_if(groups, [&](std::size_t group) { return run.baseline.has[group]; }));
      const bool is_all_the_rest =
          inside == 0 && std::ssize(groups) == std::ranges::count(run.baseline.has, false);
      has_rate = has_rate && (run.table.groups_have_rates || inside == groups.size() || is_all_the_rest);
      is_compared = is_compared && run.baseline.is_found && inside == 0;
    }
    CellFigures figures = figures_of(totals, true, has_rate);
    if (!has_rate || !is_compared || strata.empty()) return figures;
    const Comparison counts = compare(strata, std::nullopt, drawn_afresh_);
    (runs_[0].table.is_credited ? figures.credited_lift : figures.lift) = counts.lift;
    figures.incremental_overlap = counts.incremental;
    for (const auto& [name, sum] : totals.sums) {
      const Comparison amounts = compare(strata, name, drawn_afresh_);
      std::tie(figures.sum_lifts[name], figures.incremental_sums[name]) =
          std::tie(amounts.lift, amounts.incremental);
    }
    return figures;
  }

  std::vector<Run> runs_;
  bool drawn_afresh_;
};

// In the order of their first appearance, then (other), and then the margin.
template <class Names>
std::vector<GroupName> all_names(std::span<const RunViews> runs, Names names_in) {
  std::vector<GroupName> all;
  std::set<std::string> seen;
  for (const RunViews& run : runs) {
    for (const std::string& name : names_in(run.own)) {
      if (seen.insert(name).second && name != kOtherGroup) all.emplace_back(name);
    }
  }
  if (!seen.empty()) all.emplace_back(kOtherGroup);
  all.emplace_back();
  return all;
}

}  // namespace

Baseline::Baseline(const std::vector<TableView::Group>& groups, const std::string& name)
    : has(groups.size()), match(groups.size()) {
  if (const auto named = std::ranges::find(groups, name, &TableView::Group::name); named != groups.end()) {
    is_found = has[named - groups.begin()] = true;
    match.assign(groups.size(), named - groups.begin());
    return;
  }
  std::map<std::vector<std::string>, std::size_t> numbers;
  std::set<std::size_t> columns;
  for (const TableView::Group& group : groups) {
    numbers.emplace(group.key, numbers.size());
    for (std::size_t column = 0; column < group.key.size(); ++column) {
      if (group.key[column] == name) columns.insert(column);
    }
  }
  is_found = columns.size() == 1;
  for (std::size_t group = 0; is_found && group < groups.size(); ++group) {
    std::vector<std::string> key = groups[group].key;
    if (key.empty()) continue;
    has[group] = std::exchange(key[*columns.begin()], name) == name;
    match[group] = numbers.at(key);
  }
}

Entries entries_of(std::span<const RunViews> runs, const std::string& baseline, bool drawn_afresh) {
  const FigureMaker own(runs, &RunViews::own, baseline, drawn_afresh);
  const FigureMaker shareable(runs, &RunViews::shareable, baseline, drawn_afresh);
  const auto of_those = [&](const GroupName& name, const auto& holds) {
    return Cell{own.of_those(holds), name, {}, shareable.of_those(holds)};
  };
  Entries entries;
  const std::vector<GroupName> columns =
      all_names(runs, [](const TableView& view) { return view.receiver_groups; });
  for (const GroupName& row : all_names(runs, [](const TableView& view) {
         std::vector<std::string> names;
         std::ranges::transform(view.sender_groups, std::back_inserter(names), &TableView::Group::name);
         return names;
       })) {
    for (const GroupName& column : columns)
      entries.cells.push_back({own.of_pair(row, column), row, column, shareable.of_pair(row, column)});
  }
  if (own.has_baseline())
    entries.exposed = of_those(std::string(kExposed),
                               [](const TableView::Group&, bool is_baseline) { return !is_baseline; });

  // The margin of a column that does not hold the baseline leaves the baseline out, so that it can have a
  // lift.
  const std::size_t width = runs[0].own.sender_groups.empty() ? 0 : runs[0].own.sender_groups[0].key.size();
  for (std::size_t column = 0; width > 1 && column < width; ++column) {
    std::set<std::string> seen;
    for (const RunViews& run : runs) {
      for (const TableView::Group& group : run.own.sender_groups) {
        if (group.key.empty() || !seen.insert(group.key[column]).second) continue;
        std::vector<std::string> key(width, "*");
        const std::string value = key[column] = group.key[column];
        entries.margins.push_back(of_those(
            fmt::format("{}", fmt::join(key, " / ")), [&](const TableView::Group& each, bool is_baseline) {
              return !each.key.empty() && each.key[column] == value && (!is_baseline || value == baseline);
            }));
      }
    }
  }
  return entries;
}

void estimate_table(Estimates& estimates) {
  const TableCounts& counts = *estimates.table_counts;
  const RunViews run{view_of(counts, false), view_of(counts, true)};
  Entries entries = entries_of({&run, 1}, estimates.baseline);
  std::tie(estimates.cells, estimates.exposed, estimates.margins) =
      std::tuple(std::move(entries.cells), entries.exposed, entries.margins);
  estimates.overlap = estimates.cells.back().overlap;
  estimates.shareable_overlap = estimates.cells.back().shareable.overlap;
  estimates.by = counts.receiver.by;
  estimates.sender_by = counts.sender.by;
}

}  // namespace dppsi
