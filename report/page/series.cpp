// The page of a count or a table, for one run or for several.
#include <cmath>

#include "report/figures.hpp"
#include "report/page/parts.hpp"

namespace dppsi {
namespace {

using namespace page;

constexpr std::size_t kMostRows = 100;
constexpr std::size_t kMostColumnsShown = 60;
constexpr std::size_t kColumnsAbreast = 8;  // so that a grid fits on paper

class SeriesPage {
 public:
  explicit SeriesPage(const Series& series)
      : series_(series), total_(series.total.estimates), figures_(figures_in(entries_in(total_))) {}

  std::string whole() const {
    const std::string title =
        total_.baseline.empty() ? "What the two lists have in common" : "What the ads did";
    return whole_page(title, opening_of(series_) + headline() + trend() + campaigns() + grids() +
                                 cautions_of(series_) + privacy());
  }

 private:
  std::string title_of(const NamedFigure& each) const {
    return filled_in(each.figure->title, named(each.name), named(total_.baseline));
  }

  // The count, and the main sum, stand for the other sums.
  bool is_main(const NamedFigure& each) const {
    return each.figure->for_each_sum == nullptr ||
           (each.name == series_.main_sum && each.figure->for_each_sum != &CellFigures::sender_sums);
  }

  static std::optional<Estimate> known(const NamedFigure& figure, const Cell& cell) {
    const std::optional<Estimate> estimate = figure.of(cell);
    const bool is_total = figure.figure->is_for_pairs || figure.figure->single == &CellFigures::size;
    return estimate && !std::isnan(estimate->value) && (is_total || !may_be_empty(cell)) ? estimate
                                                                                         : std::nullopt;
  }

  std::string headline() const {
    std::string cards;
    for (const NamedFigure& each : figures_) {
      if (const auto estimate = known(each, headline_of(total_)))
        cards += card(title_of(each), *estimate, each.figure->unit);
    }
    const char* title = total_.baseline.empty() ? "In all" : "All who were shown an ad";
    return cards.empty()
               ? ""
               : page_section("figures", title, kRangesNote, "<div class=\"cards\">\n" + cards + "</div>\n");
  }

  std::string trend() const {
    std::string charts;
    for (const NamedFigure& each : figures_) {
      const FigureKind& kind = *each.figure;
      const bool is_charted = kind.is_for_pairs || kind.single == &CellFigures::lift ||
                              kind.single == &CellFigures::credited_lift ||
                              kind.for_each_sum == &CellFigures::incremental_sums;
      if (series_.periods.size() == 1 || !is_charted || !is_main(each)) continue;
      std::vector<Bar> points;
      points.reserve(series_.periods.size());
      for (const SeriesPart& period : series_.periods)
        points.push_back({as_markup(period.start.substr(0, 10)),
                          known(each, headline_of(period.estimates)).value_or(Estimate{NAN})});
      charts += trend_chart(title_of(each), points, kind.unit);
    }
    return charts.empty()
               ? ""
               : page_section("trend", "Period by period", "Each band holds the truth 95% of the time.",
                              "<div class=\"charts\">\n" + charts + "</div>\n");
  }

  // The entries of one party's groups, without those that may be empty, and a note of what was left out.
  struct Shown {
    std::vector<const Cell*> cells;
    std::string note;
  };

  Shown groups_of(bool of_sender, std::size_t most) const {
    Shown groups;
    std::vector<std::string> folded;
    for (const Cell* cell : entries_in(total_)) {
      if (cell->sender_group.has_value() != of_sender || cell->receiver_group.has_value() == of_sender ||
          cell == &total_.exposed.value())
        continue;
      may_be_empty(*cell)
          ? folded.push_back(named(cell->sender_group.value_or(cell->receiver_group.value_or(""))))
          : groups.cells.push_back(cell);
    }
    if (groups.cells.size() > most) {
      groups.note = fmt::format(
          "<p class=\"note\">The {} largest of {} groups. The table of estimates has them all.</p>\n", most,
          groups.cells.size());
      std::ranges::stable_sort(groups.cells, std::greater(),
                               [](const Cell* cell) { return cell->overlap.value; });
      groups.cells.resize(most);
    }
    if (!folded.empty())
      groups.note += fmt::format(
          "<details class=\"note\"><summary>{} group{} cannot be told from empty</summary>{}</details>\n",
          folded.size(), folded.size() == 1 ? "" : "s",
          fmt::join(std::span(folded).first(std::min(folded.size(), most)), ", "));
    return groups;
  }

  static std::string cell_of(const std::optional<Estimate>& estimate, Unit unit,
                             const std::string& style = "") {
    return "<td" + style + ">" + (estimate ? value_of(*estimate, unit) + range_of(*estimate, unit) : "") +
           "</td>";
  }

  std::string rows_of(bool of_sender) const {
    const Shown groups = groups_of(of_sender, kMostRows);
    if (groups.cells.empty()) return groups.note;
    std::vector<NamedFigure> columns = figures_in(groups.cells);
    const auto crowd_out = [&](const auto& is_spare) {
      if (columns.size() > kColumnsAbreast) std::erase_if(columns, is_spare);
    };
    crowd_out([&](const NamedFigure& each) { return !each.figure->is_for_pairs && !is_main(each); });
    crowd_out([](const NamedFigure& each) {
      return each.figure->for_each_sum == &CellFigures::sum_lifts ||
             each.figure->single == &CellFigures::incremental_overlap;
    });
    std::string text = "<div class=\"scroll\"><table class=\"rows\">\n<thead><tr><td></td>";
    for (const NamedFigure& each : columns) text += "<th scope=\"col\">" + title_of(each) + "</th>";
    text += "</tr></thead>\n";
    for (const Cell* cell : groups.cells) {
      text += "<tr><th scope=\"row\">" +
              named((of_sender ? cell->sender_group : cell->receiver_group).value()) + "</th>";
      for (const NamedFigure& each : columns) text += cell_of(known(each, *cell), each.figure->unit);
      text += "</tr>\n";
    }
    return text + "</table></div>\n" + groups.note;
  }

  std::string campaigns() const {
    const auto section = [&](const char* id, const std::vector<std::string>& by, bool of_sender,
                             const char* note) {
      return by.empty() ? "" : page_section(id, ("By " + named(by)).c_str(), note, rows_of(of_sender));
    };
    return section("groups", total_.sender_by, true, "The sender's groups.") +
           section("own-groups", total_.by, false,
                   total_.baseline.empty() ? "The receiver's groups."
                                           : "The receiver's groups, with the holdout's people.");
  }

  std::string grid(const NamedFigure& figure, const std::vector<const Cell*>& rows,
                   std::span<const Cell* const> columns) const {
    const std::size_t width = width_of(total_.cells);
    const auto estimate_at = [&](const Cell* row, const Cell* column) {
      return figure.of(*(row + 1 - width + (column - total_.cells.data()) % width)).value();
    };
    double largest = 1e-12;
    for (const Cell* row : rows) {
      for (const Cell* column : columns) largest = std::max(largest, estimate_at(row, column).value);
    }
    std::string text = "<h3>" + title_of(figure) + "</h3>\n";
    for (std::size_t first = 0; first < columns.size(); first += kColumnsAbreast) {
      const auto some = columns.subspan(first, std::min(kColumnsAbreast, columns.size() - first));
      text += "<div class=\"scroll\"><table class=\"grid\">\n<thead><tr><td></td>";
      for (const Cell* column : some)
        text += "<th scope=\"col\">" + named(column->receiver_group.value()) + "</th>";
      text += "</tr></thead>\n";
      for (const Cell* row : rows) {
        text += "<tr><th scope=\"row\">" + named(row->sender_group.value()) + "</th>";
        for (const Cell* column : some) {
          const Estimate estimate = estimate_at(row, column);
          text += cell_of(estimate, figure.figure->unit,
                          fmt::format(" style=\"background:rgba(var(--rgb),{:.2f})\"",
                                      std::max(0.0, 0.3 * estimate.value / largest)));
        }
        text += "</tr>\n";
      }
      text += "</table></div>\n";
    }
    return text;
  }

  std::string grids() const {
    std::vector<const Cell*> rows = groups_of(true, kMostRows).cells;
    std::erase_if(rows, [&](const Cell* row) {
      return std::ranges::any_of(total_.margins, [&](const Cell& margin) { return &margin == row; });
    });
    const std::vector<const Cell*> columns = groups_of(false, kMostColumnsShown).cells;
    if (rows.empty() || columns.empty()) return "";
    std::string text;
    for (const NamedFigure& each : figures_)
      text += each.figure->is_for_pairs && is_main(each) ? grid(each, rows, columns) : "";
    return page_section("grid", ("By " + named(total_.sender_by) + " and " + named(total_.by)).c_str(),
                        "A darker cell has more.", text);
  }

  std::string privacy() const {
    const SeriesPart& total = series_.total;
    std::string text = total.epsilon
                           ? guarantee("sender", "receiver", *total.epsilon)
                           : "<p><b>The sender's people had no privacy:</b> a match was exact.</p>\n";
    if (total.receiver_epsilon > 0) text += guarantee("receiver", "sender", total.receiver_epsilon);
    if (!series_.unit.empty())
      text += "<p>The receiver's guarantee is for " + named(series_.unit) + ".</p>\n";
    if (series_.periods.size() > 1)
      text += fmt::format(
          "<p>These add up the {} runs, for a person who was in them all. A ledger whose budget has a "
          "&delta; counts less. Making this page cost nothing.</p>\n",
          series_.periods.size());
    return page_section("privacy", "Privacy that was spent", "A lower &epsilon; means stronger privacy.",
                        text);
  }

  const Series& series_;
  const Estimates& total_;
  const std::vector<NamedFigure> figures_;
};

}  // namespace

std::string to_html(const Series& series) {
  return SeriesPage(series).whole();
}

}  // namespace dppsi
