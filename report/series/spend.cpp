#include "report/series/spend.hpp"

#include <fmt/format.h>

#include <set>

#include "host/formats/blocks.hpp"
#include "host/formats/input_file.hpp"
#include "host/ids/amount.hpp"
#include "host/ids/period.hpp"
#include "host/system/ascii.hpp"
#include "protocol/party/resources.hpp"
#include "protocol/privacy/classes.hpp"
#include "report/figures.hpp"

namespace dppsi {
namespace {

struct SpendLine {
  std::uint64_t number;
  std::vector<std::string> cells;
};

std::vector<SpendLine> spend_lines_in(const std::string& path) {
  Resources resources({.engine = {"portable", {}, 1}}, {});
  InputFile file(path, resources.storage, resources.monitor, false);
  BlockReader reader(file.open(), file.name(), {.id_columns = {"1"}, .no_header = true}, {}, false);
  std::vector<SpendLine> lines;
  reader.for_each_block(resources.workers, [&](Block& block) {
    reader.decode(block);
    reader.for_each_record(block, [&](const TextRecord& record) {
      std::vector<std::string> cells = cell_values(record, reader.layout().dialect);
      for (std::string& cell : cells) cell = std::string(trim(cell));
      if (std::ranges::all_of(cells, &std::string::empty)) return;
      if (!lines.empty() && cells.size() != lines[0].cells.size())
        throw_at_line(path, record.line, "this line has more or fewer cells than the first");
      lines.push_back({record.line, std::move(cells)});
    });
  });
  return lines;
}

struct SpendColumns {
  // Takes any header off.
  SpendColumns(std::vector<SpendLine>& lines, const std::vector<std::string>& by, const std::string& path) {
    const auto is_amount = [](const std::string& cell) {
      return parse_amount(cell, '.') || parse_amount(cell, ',');
    };
    std::vector<std::string> names = lines.empty() ? std::vector<std::string>() : lines[0].cells;
    if (!lines.empty() && std::ranges::none_of(names, is_amount)) lines.erase(lines.begin());
    std::set<std::size_t> rest;
    while (rest.size() < names.size()) rest.insert(rest.size());
    const auto take = [&](const std::vector<std::string>& wanted) -> std::optional<std::size_t> {
      for (const std::string& name : wanted) {
        for (const std::size_t column : find_columns(names, name)) {
          if (rest.erase(column) > 0) return column;
        }
      }
      return std::nullopt;
    };
    for (const std::string& name : by) groups.push_back(take({name}));
    period = take({"period", "week", "month", "quarter", "date", "day"});
    currency = take({"currency"});
    amount = take({"spend", "amount", "cost"});
    if (std::ranges::count(groups, std::optional<std::size_t>()) == std::ssize(groups) && !by.empty()) {
      groups = {take({"sender_group", "group"})};
      if (!groups[0] && rest.size() == (amount ? 1 : 2)) groups[0] = rest.extract(rest.begin()).value();
    }
    if (!amount && rest.size() == 1) amount = *rest.begin();
    if (!amount || lines.empty() || (groups.size() == 1 && !groups[0]))
      throw FileError(fmt::format("{} needs rows under the columns {}spend, and perhaps period", path,
                                  by.empty() ? "" : fmt::format("{}, ", fmt::join(by, ", "))));
  }

  std::vector<std::optional<std::size_t>> groups;  // for each of the sender's columns, or one for whole names
  std::optional<std::size_t> period;
  std::optional<std::size_t> currency;
  std::optional<std::size_t> amount;
};

// A comma only where some amount needs it.
char decimal_mark_of(const std::vector<SpendLine>& lines, std::size_t column, const std::string& declared) {
  const auto needs_comma = [&](const SpendLine& line) {
    return !parse_amount(line.cells[column], '.') && parse_amount(line.cells[column], ',');
  };
  return (declared.empty() ? std::ranges::any_of(lines, needs_comma) : declared == "comma") ? ',' : '.';
}

// Null for one outside them all.
const SeriesPart* part_holding(const Series& series, const std::string& text) {
  const Period own = parse_period(text);
  for (const SeriesPart& part : series.periods) {
    if (part.end.empty()) throw UsageError("spend by period needs runs that had a --period");
    const Period period = parse_period(part.start + "/" + part.end);
    if (own.start >= period.start && own.end <= period.end) return &part;
    if (own.start < period.end && own.end > period.start)
      throw UsageError(
          fmt::format("the period {} lies partly in the run's, {}, and partly outside", text, period.text()));
  }
  return nullptr;
}

// The entries that a line's amount counts in: its own, its margins, and the exposed groups.
std::vector<std::string> entries_paid_by(std::vector<std::string> key, const Estimates& total,
                                         std::set<std::string>& unknown) {
  const auto name_of_key = [](const std::vector<std::string>& parts) {
    return fmt::format("{}", fmt::join(parts, " / "));
  };
  const std::string name = name_of_key(key);
  if (key.empty()) return {std::string(kExposed)};
  if (std::ranges::count(total.cells, name, &Cell::sender_group) +
          std::ranges::count(total.margins, name, &Cell::sender_group) ==
      0) {
    unknown.insert(name);
    return {std::string(kOtherGroup), std::string(kExposed)};
  }
  if (name == total.baseline || std::ranges::count(key, total.baseline) > 0) return {};
  std::set<std::string> names = {name, std::string(kExposed)};
  for (std::size_t column = 0; key.size() > 1 && column < key.size(); ++column) {
    std::vector<std::string> margin(key.size(), "*");
    margin[column] = key[column];
    names.insert(name_of_key(margin));
  }
  return {names.begin(), names.end()};
}

using Spent = std::map<std::string, double>;

void divide_by(const Spent& spent, const std::string& sum, Estimates& estimates) {
  const auto divide = [&](Cell& cell, const std::string& name) {
    const double amount = spent.contains(name) && !cell.receiver_group ? spent.at(name) : 0;
    const auto over = [&](const Estimate& each) {
      return Estimate{each.value / amount, each.low / amount, each.high / amount};
    };
    for (CellFigures* figures : {static_cast<CellFigures*>(&cell), &cell.shareable}) {
      if (amount > 0) figures->return_on_spend = over(figures->sums.at(sum));
      if (amount > 0 && figures->incremental_sums.contains(sum))
        figures->incremental_return = over(figures->incremental_sums.at(sum));
    }
  };
  for (Cell& cell : estimates.cells)
    divide(cell, cell.sender_group.value_or(estimates.baseline.empty() ? std::string(kExposed) : ""));
  for (Cell& cell : estimates.margins) divide(cell, cell.sender_group.value());
  divide(estimates.exposed.value(), std::string(kExposed));
}

}  // namespace

void add_returns(Series& series, const SeriesOptions& options) {
  const std::string& path = options.spend;
  if (series.main_sum.empty()) throw FileError("--spend needs runs in which the receiver had a --sum");
  Estimates& total = series.total.estimates;
  std::vector<SpendLine> lines = spend_lines_in(path);
  const SpendColumns columns(lines, total.sender_by, path);
  const char mark = decimal_mark_of(lines, *columns.amount, options.decimal);
  std::map<const SeriesPart*, Spent> spent;
  std::set<std::string> unknown;
  std::size_t outside = 0;
  Currencies currencies;
  for (const SpendLine& line : lines) {
    Currency currency{};
    const std::optional<Amount> amount = parse_amount(line.cells[*columns.amount], mark, &currency);
    if (!amount)
      throw_at_line(path, line.number, fmt::format("'{}' is not an amount", line.cells[*columns.amount]));
    currencies.add(columns.currency ? currency_named(line.cells[*columns.currency]) : currency);
    if (currencies.mixed())
      throw_at_line(path, line.number, "the amounts are in several currencies: " + currencies.names());
    const SeriesPart* part = series.periods.size() == 1 ? series.periods.data() : &series.total;
    try {
      if (columns.period) part = part_holding(series, line.cells[*columns.period]);
    } catch (const UsageError& error) {
      throw_at_line(path, line.number, error.what());
    }
    outside += part == nullptr ? 1 : 0;
    if (part == nullptr) continue;
    std::vector<std::string> key;
    key.reserve(columns.groups.size());
    for (const std::optional<std::size_t>& column : columns.groups)
      key.push_back(column ? line.cells[*column] : "*");
    if (ascii_lower(key.empty() ? "" : key[0]) == "total" &&
        std::ranges::count(total.cells, key[0], &Cell::sender_group) == 0)
      continue;
    for (const std::string& name : entries_paid_by(key, total, unknown)) {
      for (const SeriesPart* each : std::set<const SeriesPart*>{part, &series.total})
        spent[each][name] += static_cast<double>(*amount * kAmountUnit);
    }
  }
  const auto warn = [&](bool holds, const std::string& text) {
    if (holds) series.warnings.push_back(text);
  };
  warn(!unknown.empty(),
       fmt::format("the table of spend has groups that no run declares, which count as (other): {}",
                   fmt::join(unknown, ", ")));
  warn(outside > 0,
       fmt::format("{} rows of the table of spend are outside every run's period, and were left out",
                   outside));
  for (SeriesPart& part : series.periods) {
    warn(columns.period && !spent.contains(&part),
         fmt::format("nothing is spent in the period from {}, so the total return may be too high",
                     part.start));
    divide_by(spent[&part], series.main_sum, part.estimates);
  }
  divide_by(spent[&series.total], series.main_sum, total);
  for (const Cell& cell : total.cells) {
    warn(cell.sender_group && !cell.receiver_group && !cell.return_on_spend && !may_be_empty(cell) &&
             cell.sender_group != total.baseline && total.sender_by.size() == 1,
         fmt::format("nothing is spent on {}, so the return of all groups together may be too high",
                     cell.sender_group.value_or("")));
  }
}

}  // namespace dppsi
