// A report's estimates, and a ledger's charges, as tables.
#include <fmt/format.h>

#include <cmath>
#include <variant>

#include "dppsi/ledger.hpp"
#include "dppsi/series.hpp"
#include "host/arrow/row_store.hpp"
#include "host/formats/writer.hpp"
#include "report/figures.hpp"

namespace dppsi {
namespace {

// A text or a number may be missing.
using EstimateCell = std::variant<std::optional<std::string_view>, std::int64_t, std::optional<double>>;

// One row, and its columns' names if it is the heading.
struct EstimateRow {
  bool is_heading = false;
  std::vector<std::string> names = {};
  std::vector<EstimateCell> cells = {};

  void add(std::string_view name, EstimateCell cell, std::string_view ending = "") {
    if (is_heading) {
      std::string own = std::string(name).append(ending);
      while (std::ranges::count(names, own) > 0) own += '_';
      names.push_back(own);
    }
    cells.push_back(cell);
  }

  void add_estimate(std::string_view name, const Estimate& estimate) {
    for (const auto& [number, ending] :
         {std::pair(estimate.value, ""), {estimate.low, "_low"}, {estimate.high, "_high"}})
      add(name, std::isfinite(number) ? std::optional(number) : std::nullopt, ending);
  }

  void add_figures(const std::string& prefix, const CellFigures& entry,
                   const std::vector<NamedFigure>& figures) {
    for (const NamedFigure& each : figures) {
      // A sum whose name is that of another figure gives way.
      const std::string name = is_heading ? filled_in(each.figure->column, each.name, "") : "";
      const bool is_taken =
          is_heading && !each.name.empty() && std::ranges::any_of(figures, [&](const NamedFigure& other) {
            return other.name.empty() && name == other.figure->column;
          });
      add_estimate(fmt::format("{}{}{}", prefix, is_taken ? "sum_" : "", name),
                   each.of(entry).value_or(Estimate{NAN, NAN, NAN}));
    }
  }

  void add_cell(const Cell& cell, const std::vector<NamedFigure>& figures, bool has_both_sets) {
    add("sender_group", std::optional<std::string_view>(cell.sender_group));
    add("receiver_group", std::optional<std::string_view>(cell.receiver_group));
    add_figures("", cell, figures);
    if (has_both_sets) add_figures("shareable_", cell.shareable, figures);
  }
};

// The heading comes first.
void for_each_estimate_row(const Series& series, const std::function<void(const EstimateRow&)>& take) {
  const Estimates& total = series.total.estimates;
  const std::vector<NamedFigure> figures = figures_in(entries_in(total));
  const bool has_periods = series.periods.size() > 1;
  const auto give = [&](const SeriesPart* period, const Cell& cell, EstimateRow row) {
    if (has_periods)
      row.add("period", period != nullptr ? std::optional<std::string_view>(period->start) : std::nullopt);
    row.add_cell(cell, figures, !series.shareable);
    take(row);
  };
  give(nullptr, total.cells[0], {.is_heading = true});
  for (const SeriesPart& period : std::span(series.periods).first(has_periods ? series.periods.size() : 0)) {
    for (const Cell* cell : entries_in(period.estimates, !total.sender_by.empty())) give(&period, *cell, {});
  }
  for (const Cell* cell : entries_in(total, !total.sender_by.empty())) give(nullptr, *cell, {});
}

void for_each_estimate_row(const ReceiverReport& report,
                           const std::function<void(const EstimateRow&)>& take) {
  const Estimates& estimates = report.estimates;
  const std::vector<NamedFigure> figures = figures_in(entries_in(estimates));
  // Where no group has a lift of its own, or the baseline is one column's value, the totals have rows too.
  const bool is_by_column = !estimates.baseline.empty() &&
                            std::ranges::count(estimates.cells, estimates.baseline, &Cell::sender_group) == 0;
  const bool has_totals =
      estimates.table_counts && (!estimates.table_counts->groups_have_rates || is_by_column);
  const auto give_cell = [&](const Cell& cell, EstimateRow row) {
    row.add_cell(cell, figures, true);
    take(row);
  };
  if (!estimates.cells.empty()) {
    give_cell(estimates.cells[0], {.is_heading = true});
    for (const Cell* cell : entries_in(estimates, has_totals)) give_cell(*cell, {});
    return;
  }
  const auto give = [&](const GroupEstimate& group, EstimateRow row) {
    for (std::size_t i = 0; i < estimates.by.size(); ++i)
      row.add(estimates.by[i], std::optional<std::string_view>(group.key[i]));
    row.add("ids", static_cast<std::int64_t>(group.ids));
    row.add_estimate("overlap", group.overlap);
    if (estimates.shareable_overlap) row.add_estimate("shareable_overlap", *estimates.shareable_overlap);
    for (const auto& [name, sum] : group.sums) row.add_estimate(name, sum);
    take(row);
  };
  const GroupEstimate total{estimates.by, report.ids, estimates.overlap, estimates.sums};
  give(total, {.is_heading = true});
  if (estimates.by.empty()) give(total, {});
  for (const GroupEstimate& group : estimates.groups) give(group, {});
}

void write_as_text(const auto& report, char delimiter, const TextSink& sink) {
  std::string text;
  for_each_estimate_row(report, [&](const EstimateRow& row) {
    if (row.is_heading) return static_cast<void>(append_cells(text, row.names, false, delimiter));
    for (const EstimateCell& cell : row.cells) {
      if (const auto* word = std::get_if<0>(&cell); word != nullptr && *word)
        append_cell(text, **word, false, delimiter);
      if (const auto* count = std::get_if<1>(&cell)) text += std::to_string(*count);
      if (const auto* real = std::get_if<2>(&cell); real != nullptr && *real)
        fmt::format_to(std::back_inserter(text), "{}", **real);
      text += delimiter;
    }
    text.back() = '\n';
    if (text.size() > kMiB) sink(std::exchange(text, {}));
  });
  sink(text);
}

void write_as_stream(const auto& report, ArrowArrayStream* out) {
  const auto rows = std::make_shared<RowStore>(RunOptions());
  for_each_estimate_row(report, [&](const EstimateRow& row) {
    std::vector<ArrowType> columns;
    columns.reserve(row.names.size());
    for (std::size_t i = 0; i < row.names.size(); ++i)
      columns.emplace_back(std::string(1, "ulg"[row.cells[i].index()]), row.names[i]);
    if (row.is_heading) return rows->use_columns(std::move(columns));
    rows->add_row([&](Bytes& saved) {
      for (const EstimateCell& cell : row.cells) {
        if (const auto* word = std::get_if<0>(&cell)) *word ? save_text(**word, saved) : saved.push_back(0);
        if (const auto* count = std::get_if<1>(&cell)) save_number(std::optional(*count), saved);
        if (const auto* real = std::get_if<2>(&cell)) save_number(*real, saved);
      }
    });
  });
  rows->stream().move_to(out);
}

}  // namespace

void write_estimates(const ReceiverReport& report, char delimiter, const TextSink& sink) {
  write_as_text(report, delimiter, sink);
}

void estimates_stream(const ReceiverReport& report, ArrowArrayStream* out) {
  write_as_stream(report, out);
}

void write_estimates(const Series& series, char delimiter, const TextSink& sink) {
  write_as_text(series, delimiter, sink);
}

void estimates_stream(const Series& series, ArrowArrayStream* out) {
  write_as_stream(series, out);
}

std::string to_csv(const std::vector<LedgerEntry>& entries) {
  std::string text =
      "time,dataset,job,run,peer,role,epsilon,budget,delta,total_delta,peer_list_size,true_size,partner,unit,"
      "released,hash\n";
  const auto number = [](auto value) { return fmt::format("{}", value); };
  for (const LedgerEntry& entry : entries) {
    append_cells(text,
                 std::array{entry.time, entry.dataset, entry.job, entry.run, entry.peer, entry.role,
                            number(entry.epsilon), number(entry.budget), number(entry.delta),
                            number(entry.total_delta), number(entry.peer_list_size),
                            entry.true_size ? number(*entry.true_size) : "", entry.partner, entry.unit,
                            entry.released, entry.hash},
                 false);
  }
  return text;
}

std::string estimates_csv(const ReceiverReport& report) {
  std::string text;
  write_estimates(report, ',', [&](std::string_view piece) { text += piece; });
  return text;
}

}  // namespace dppsi
