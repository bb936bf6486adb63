// A measured table in a summary.
#include <algorithm>
#include <sstream>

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

}  // namespace

std::string describe_cells(const Estimates& estimates) {
  if (estimates.cells.empty()) return "";
  const Cell& total = estimates.cells.back();
  std::string text;
  for (const auto& [name, sum] : total.sums) text += line("sum of " + name, with_interval(sum, Unit::amount));
  for (const auto& [name, sum] : total.sender_sums)
    text += line("sender's " + name, with_interval(sum, Unit::amount));
  return text + section(estimates, "sender's groups", true, false) +
         (estimates.exposed ? entry_lines(*estimates.exposed, estimates) : "") +
         section(estimates, "own groups", false, true) + section(estimates, "pairs of groups", true, true) +
         line(
             "to share",
             "only the shareable figures of --estimates, --report or --html; these would reveal your decoys");
}

}  // namespace dppsi::summary
