// The figures of a measured table's entry. JSON, tables, summaries and pages all come from this list.
#pragma once

#include <fmt/format.h>

#include <algorithm>

#include "host/formats/display.hpp"

namespace dppsi {

struct FigureKind {
  using Single = std::optional<Estimate> CellFigures::*;
  using ForEachSum = std::map<std::string, Estimate> CellFigures::*;

  // In the texts, {name} is the sum's, and {baseline} the group's.
  const char* field;   // of JSON, as a path
  const char* column;  // of a table
  const char* title;   // on a page
  const char* phrase;  // in a summary, which adds the figure
  Unit unit;
  // With neither of these, it is the overlap.
  Single single = nullptr;
  ForEachSum for_each_sum = nullptr;
  bool is_for_pairs = false;  // and so every entry has it, and not only those of the sender's groups

  // The name is empty for a figure that is not one of each sum.
  std::map<std::string, Estimate> values(const CellFigures& entry) const {
    if (for_each_sum != nullptr) return entry.*for_each_sum;
    const std::optional<Estimate> value = single != nullptr ? entry.*single : entry.overlap;
    return value ? std::map<std::string, Estimate>{{"", *value}} : std::map<std::string, Estimate>();
  }
};

// clang-format off
constexpr FigureKind kFigures[] = {
    {"/overlap", "overlap", "People in common", "", Unit::people, nullptr, nullptr, true},
    {"/sums", "{name}", "Sum of {name}", "; {name} ", Unit::amount, nullptr, &CellFigures::sums, true},
    {"/sender_sums", "sender_{name}", "The sender's {name}, for those people alone", "; the sender's {name} ", Unit::amount, nullptr, &CellFigures::sender_sums, true},
    {"/size", "size", "The sender's people", "\nof ", Unit::people, &CellFigures::size},
    {"/conversion_rate", "conversion_rate", "Conversion rate", ", a rate of ", Unit::share, &CellFigures::conversion_rate},
    {"/credited_rate", "credited_rate", "Credited rate", ", a credited rate of ", Unit::share, &CellFigures::credited_rate},
    {"/lift", "lift", "Lift over {baseline}", "\nlift over {baseline} ", Unit::change, &CellFigures::lift},
    {"/credited_lift", "credited_lift", "Credited lift over {baseline}", "\ncredited lift over {baseline} ", Unit::change, &CellFigures::credited_lift},
    {"/sum_lifts", "{name}_lift", "Lift in {name}", "; in {name} ", Unit::change, nullptr, &CellFigures::sum_lifts},
    {"/incremental/overlap", "incremental_overlap", "Incremental people", "\nincremental ", Unit::people, &CellFigures::incremental_overlap},
    {"/incremental/sums", "incremental_{name}", "Incremental {name}", "; {name} ", Unit::amount, nullptr, &CellFigures::incremental_sums},
    {"/return_on_spend", "return_on_spend", "Return on spend", "\nreturn on spend ", Unit::ratio, &CellFigures::return_on_spend},
    {"/incremental/return_on_spend", "incremental_return_on_spend", "Incremental return on spend", "; incremental ", Unit::ratio, &CellFigures::incremental_return},
};
// clang-format on

// One figure, of one sum if it is that kind.
struct NamedFigure {
  const FigureKind* figure;
  std::string name;

  std::optional<Estimate> of(const CellFigures& entry) const {
    const std::map<std::string, Estimate> values = figure->values(entry);
    return values.contains(name) ? std::optional(values.at(name)) : std::nullopt;
  }
};

// The cells, and with `with_totals` also the margins of the sender's columns and the exposed groups.
inline std::vector<const Cell*> entries_in(const Estimates& estimates, bool with_totals = true) {
  std::vector<const Cell*> entries;
  entries.reserve(estimates.cells.size());
  for (const Cell& cell : estimates.cells) entries.push_back(&cell);
  for (std::size_t i = 0; with_totals && i < estimates.margins.size(); ++i)
    entries.push_back(&estimates.margins[i]);
  if (with_totals && estimates.exposed) entries.push_back(&*estimates.exposed);
  return entries;
}

// The cells come row by row. Each row ends with its margin, and the last row is all margins.
inline std::size_t width_of(const std::vector<Cell>& cells) {
  return std::ranges::find(cells, false, [](const Cell& cell) { return cell.receiver_group.has_value(); }) -
         cells.begin() + 1;
}

inline bool is_grid(const std::vector<Cell>& cells) {
  const std::size_t width = width_of(cells);
  bool fits = !cells.empty() && cells.size() % width == 0;
  for (std::size_t at = 0; fits && at < cells.size(); ++at) {
    fits = cells[at].receiver_group == cells[at % width].receiver_group &&
           cells[at].sender_group == cells[at - at % width].sender_group &&
           cells[at].sender_group.has_value() == (at + width < cells.size());
  }
  return fits;
}

// For a group's own entry: whether noise alone could have given it.
inline bool may_be_empty(const Cell& cell) {
  return cell.size.value_or(cell.overlap).low <= 0 && cell.overlap.low <= 0;
}

// The entry that the headline figures are of.
inline const Cell& headline_of(const Estimates& estimates) {
  return estimates.exposed && !estimates.baseline.empty() ? *estimates.exposed : estimates.cells.back();
}

// Those that any of the entries has.
inline std::vector<NamedFigure> figures_in(const std::vector<const Cell*>& entries) {
  std::vector<NamedFigure> found;
  for (const FigureKind& figure : kFigures) {
    const auto first =
        std::ranges::find_if(entries, [&](const Cell* cell) { return !figure.values(*cell).empty(); });
    if (first == entries.end()) continue;
    for (const auto& [name, value] : figure.values(**first)) found.push_back({&figure, name});
  }
  return found;
}

// One of a figure's texts, with its names filled in.
inline std::string filled_in(const char* text, std::string_view name, std::string_view baseline) {
  return fmt::format(fmt::runtime(text), fmt::arg("name", name), fmt::arg("baseline", baseline));
}

}  // namespace dppsi
