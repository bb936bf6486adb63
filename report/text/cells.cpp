// A measured table in a summary.
#include <algorithm>
#include <sstream>

#include "report/counted.hpp"
#include "report/figures.hpp"
#include "report/text/lines.hpp"

namespace dppsi::summary {
namespace {

std::string group_label(const Cell& cell) {
  return "  " +
         visible(cell.sender_group.value_or("") + (cell.sender_group && cell.receiver_group ? " & " : "") +
                 cell.receiver_group.value_or(""));
}

std::string entry_lines(const Cell& cell, const Estimates& estimates) {
  std::string text;
  std::string figures;
  for (const FigureKind& figure : kFigures) {
    if (may_be_empty(cell) && figure.unit != Unit::people && !figure.is_for_pairs) continue;
    for (const auto& [name, value] : figure.values(cell))
      figures += filled_in(figure.phrase, visible(name), visible(estimates.baseline)) +
                 with_interval(value, figure.unit);
  }
  std::istringstream lines(figures);
  for (std::string each, label = group_label(cell); std::getline(lines, each); label.clear())
    text += line(label, each);
  return text;
}

// The entries that have those groups.
std::string section(const Estimates& estimates, const char* title, bool has_senders, bool has_receivers) {
  constexpr std::size_t kShown = 12;
  std::vector<const Cell*> cells;
  for (const Cell& cell : estimates.cells) {
    if (cell.sender_group.has_value() == has_senders && cell.receiver_group.has_value() == has_receivers)
      cells.push_back(&cell);
  }
  if (cells.empty()) return "";
  std::string text =
      line(title, cells.size() > kShown ? fmt::format("the {} largest overlaps of {}; --estimates has all",
                                                      kShown, whole(cells.size()))
                                        : "overlaps");
  if (cells.size() > kShown)
    std::ranges::stable_sort(cells, std::greater(), [](const Cell* cell) { return cell->overlap.value; });
  for (const Cell* cell : std::span(cells).first(std::min(kShown, cells.size()))) {
    text += entry_lines(*cell, estimates);
  }
  return text;
}

std::string table_lines(const Estimates& estimates) {
  const Cell& total = estimates.cells.back();
  std::string text;
  for (const auto& [name, sum] : total.sums) text += line("sum of " + name, with_interval(sum, Unit::amount));
  for (const auto& [name, sum] : total.sender_sums)
    text += line("sender's " + name, with_interval(sum, Unit::amount));
  return text + section(estimates, "sender's groups", true, false) +
         (estimates.exposed && !estimates.baseline.empty() ? entry_lines(*estimates.exposed, estimates)
                                                           : "") +
         section(estimates, "own groups", false, true) + section(estimates, "pairs of groups", true, true);
}

}  // namespace

std::string describe_cells(const Estimates& estimates) {
  if (estimates.cells.empty()) return "";
  return table_lines(estimates) +
         line("to share", "only what --shareable writes; these figures would reveal your decoys");
}

std::string describe(const Series& series) {
  std::string text = visible(series.verdict) + "\n";
  for (const auto& [label, words] : in_words(series.counted)) text += line(label, words);
  text += "\nPeople in common, in each period\n";
  for (const SeriesPart& part : series.periods) {
    const Cell& all = part.estimates.cells.back();
    text += line(part.start, with_interval(all.overlap, Unit::people) +
                                 (series.main_sum.empty()
                                      ? ""
                                      : "; " + series.main_sum + " " +
                                            with_interval(all.sums.at(series.main_sum), Unit::amount)));
  }
  const Cell& total = series.total.estimates.cells.back();
  text += "\nIn total\n" + line("overlap", with_interval(total.overlap, Unit::people));
  if (total.return_on_spend)
    text += line("return on spend", with_interval(*total.return_on_spend, Unit::ratio));
  text += table_lines(series.total.estimates) + "\n";
  for (const std::string& note : series.notes) text += visible(note) + "\n";
  return text + (series.shareable
                     ? "These figures may be shared.\n"
                     : "Keep these figures from the sender; --shareable gives those that it may see.\n");
}

}  // namespace dppsi::summary
