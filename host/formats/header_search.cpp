#include "host/formats/header_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "host/formats/stream.hpp"
#include "host/ids/currency.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

struct Choice {
  const Sample* sample;
  std::size_t row;

  const Sample::Row& get() const { return sample->rows[row]; }
  std::uint64_t line() const { return get().record.line; }
};

class Detector {
 public:
  Detector(std::string_view head, const InputTable& table, const PayloadColumns& payload,
           const std::string& name, const PartSetting& setting, std::uint64_t first_line = 1)
      : table_(table),
        name_(name),
        rules_(setting.rules),
        wanted_(table.id_columns),
        first_group_(table.id_columns.size() + payload.sums.size()) {
    for (const std::vector<std::string>& names : {payload.sums, payload.by})
      wanted_.insert(wanted_.end(), names.begin(), names.end());
    empty_.partition = setting.partition;
    std::ranges::copy_if(wanted_, std::back_inserter(named_), [this](const std::string& wanted) {
      return !(rules_.numbers_named_columns && column_numbered(wanted)) && !partition_column(wanted);
    });
    std::optional<Dialect> given;
    // Excel's hint, which it may have put in quotes.
    const std::string_view first = head.substr(0, find_any(head, 0, '\r', '\n'));
    const std::string_view hint =
        first.starts_with('"') && first.ends_with('"') ? first.substr(1, first.size() - 2) : first;
    if (hint.size() >= 5 && name_key(hint.substr(0, 4)) == "sep=" &&
        hint.find_first_not_of(hint[4], 4) == std::string_view::npos) {
      given = Dialect{hint[4]};
      head.remove_prefix(
          std::min(head.size(), first.size() + (head.substr(first.size()).starts_with("\r\n") ? 2 : 1)));
      ++first_line;
    }
    if (!table.delimiter.empty()) given = parse_delimiter(table.delimiter);
    if (!given) {
      for (const auto& [ignored, delimiter] : kDelimiters) add_sample(head, {delimiter}, first_line);
      for (const char delimiter : {'\x01', '\x1f'}) {
        if (rules_.tries_control_separators && head.find(delimiter) != std::string_view::npos)
          add_sample(head, {delimiter}, first_line);
      }
    }
    add_sample(head, given.value_or(Dialect()), first_line);
    empty_.data_line = first_line;
  }

  Layout detect() const {
    if (std::ranges::all_of(samples_, [](const Sample& sample) { return sample.rows.empty(); })) {
      if (samples_[0].broken_line > 0)
        throw_at_line(name_, samples_[0].broken_line,
                      std::string("a quote opens and never closes; ") + kQuoteAdvice);
      return empty_;
    }
    if (!table_.no_header && !named_.empty()) return with_columns(by_names(), true);
    const SeparatorVote vote(samples_);
    if (!table_.no_header && !std::ranges::all_of(wanted_, [this](const std::string& name) {
          return partition_column(name).has_value();
        }))
      return by_numbers(by_width(vote));
    if (!table_.no_header && !table_.id_columns.empty()) return with_columns(by_width(vote), true);
    if (!table_.no_header) return without_names(vote);
    return with_columns(by_width(vote), false);
  }

  // The line on which the wanted names first stand, or 0.
  std::uint64_t line_of_names() const {
    const std::vector<Choice> rows = rows_with_names();
    return rows.empty() || named_.empty() ? 0 : rows[0].line();
  }

 private:
  std::optional<std::size_t> partition_column(const std::string& name) const {
    const auto found = std::ranges::find(empty_.partition, name_key(name),
                                         [](const auto& each) { return name_key(each.first); });
    return found == empty_.partition.end() ? std::nullopt
                                           : std::optional(kMostColumns + (found - empty_.partition.begin()));
  }

  // With columns chosen by number alone, nothing but its look tells that the first row is a header. pandas
  // names columns 0, 1, 2.
  Layout by_numbers(const Choice& first) const {
    const std::vector<std::string>& cells = first.get().cells;
    const auto is_doubtful = [&](const std::string& cell) {
      const bool is_wanted_name =
          std::ranges::count(wanted_, trim(cell)) > 0 && column_numbered(trim(cell)) >= cells.size();
      const bool is_year = trim(cell).size() == 4 &&
                           std::ranges::count(wanted_, std::to_string(&cell - cells.data() + 1)) == 0;
      return looks_like_data(cell) && !is_wanted_name && !is_year;
    };
    const bool counts_up = std::ranges::all_of(
        cells, [&](const std::string& cell) { return cell == std::to_string(&cell - cells.data()); });
    if (!counts_up && std::ranges::any_of(cells, is_doubtful))
      throw_at_line(name_, first.line(),
                    "this looks like data, and not like a header; if the file has none, pass --no-header");
    Layout layout = with_columns(first, true);
    const auto stands_out = [&](const std::string& cell) {
      return (shape_of(cell) & layout.shapes[&cell - cells.data()]) == 0;
    };
    if (std::ranges::none_of(cells, stands_out))
      layout.warnings.push_back(fmt::format(
          "line {} of {} is taken for the header; if it is a row, pass --no-header", first.line(), name_));
    return layout;
  }

  // Backslashes are taken as escapes where that mends broken cells.
  void add_sample(std::string_view head, Dialect dialect, std::uint64_t first_line) {
    Dialect declared = with_quotes(dialect, table_.quotes);
    declared.escapes = declared.quotes && declared.backslashes && rules_.reads_backslash_escapes;
    Sample& sample = samples_.emplace_back(head, declared, first_line, name_);
    if (!rules_.checks_quotes || !table_.quotes.empty() || head.find("\\\"") == std::string_view::npos ||
        !sample.is_broken())
      return;
    if (Sample other(head, with_quotes(dialect, "backslash"), first_line, name_); !other.is_broken())
      sample = std::move(other);
  }

  static void note_shapes(Layout& layout, std::span<const Sample::Row> rows) {
    const std::size_t columns = layout.columns.size();
    layout.usual_width = kMostColumns;
    for (const Sample::Row& row : rows) {
      if (row.cells.size() >= columns) layout.usual_width = std::min(layout.usual_width, row.cells.size());
    }
    if (layout.usual_width == kMostColumns) layout.usual_width = columns;
    layout.shapes.assign(columns, shape_of(""));
    for (const Sample::Row& row : rows) {
      for (std::size_t i = 0;
           i < std::min(columns, row.cells.size()) && row.cells.size() <= layout.usual_width; ++i)
        layout.shapes[i] |= shape_of(row.cells[i]);
    }
  }

  [[noreturn]] void throw_two_separators(const Sample& one, const Sample& other) const {
    throw FileError(fmt::format("{}: the separator could be {} or {}; choose with --delimiter", name_,
                                delimiter_name(one.dialect), delimiter_name(other.dialect)));
  }

  // By line, and then the likeliest reading first. A lone name reads the same with any separator, and is then
  // one column.
  std::vector<Choice> rows_with_names() const {
    std::vector<Choice> choices;
    for (const Sample& sample : samples_) {
      for (std::size_t row = 0; row < sample.rows.size(); ++row) {
        const auto lacks = [&](const std::string& name) {
          return find_columns(sample.rows[row].cells, name).empty();
        };
        if (std::ranges::none_of(named_, lacks)) choices.push_back({&sample, row});
      }
    }
    std::ranges::stable_sort(choices, {}, [](const Choice& choice) {
      return std::tuple(choice.line(), choice.get().filled == 1, choice.get().cells.size() == 1,
                        choice.sample->dialect.delimiter != Dialect::kOneColumn);
    });
    return choices;
  }

  // The header is the first row with all the wanted names.
  Choice by_names() const {
    const std::vector<Choice> choices = rows_with_names();
    if (choices.empty()) throw_missing_column();
    const Choice& first = choices[0];
    if (first.get().filled > 1) {
      if (choices.size() > 1 && choices[1].line() == first.line() && choices[1].get().filled > 1)
        throw_two_separators(*first.sample, *choices[1].sample);
      return first;
    }
    const auto later = std::ranges::find_if(choices, [](const Choice& choice) {
      return choice.get().filled > 1 &&
             2 * choice.sample->support(choice.row) >= choice.sample->rows.size() - choice.row;
    });
    if (later == choices.end()) return first;
    if (can_only_be_title(first, *later)) return *later;
    throw_at_line(
        name_, first.line(),
        fmt::format("this could be the header, or a title above the header on line {}; remove the title, or "
                    "pass --delimiter",
                    later->line()));
  }

  // A lone name gives way to the row below it if that moves no id, or if the other rows could not be read
  // under it.
  bool can_only_be_title(const Choice& lone, const Choice& header) const {
    if (lone.sample != header.sample || lone.row + 1 != header.row) return false;
    if (find_columns(lone.get().cells, named_[0]) == find_columns(header.get().cells, named_[0])) return true;
    const auto is_wider = [&](const Sample::Row& row) { return row.filled > lone.get().cells.size(); };
    return std::ranges::count_if(std::span(header.sample->rows).subspan(header.row + 1), is_wider) > 1;
  }

  [[noreturn]] void throw_missing_column() const {
    const Choice likely = usual_row(*SeparatorVote(samples_).winner);
    const auto missing = std::ranges::find_if(
        named_, [&](const std::string& name) { return find_columns(likely.get().cells, name).empty(); });
    throw FileError(fmt::format("{} has no column '{}'{}", name_, *missing, describe_columns(likely)));
  }

  // A row that is really data is not repeated, so that no id reaches a log.
  static std::string describe_columns(const Choice& choice) {
    const std::vector<std::string>& cells = choice.get().cells;
    const auto is_data = [](const std::string& cell) {
      return cell.find('@') != std::string::npos || std::ranges::count_if(cell, is_digit) > 4;
    };
    if (std::ranges::any_of(cells, is_data))
      return "; if it has no header, pass --no-header and give columns by number";
    std::string text = "; its columns are";
    for (std::size_t i = 0; i < std::min<std::size_t>(cells.size(), 20); ++i)
      text += fmt::format("{} '{:.40}'", i == 0 ? "" : ",", trim(cells[i]));
    return text + (cells.size() > 20 ? ", ..." : "");
  }

  Choice usual_row(const Sample& sample) const {
    if (sample.rows.empty())
      throw_at_line(name_, sample.broken_line,
                    std::string("a quote opens and never closes; ") + kQuoteAdvice);
    return {&sample, sample.usual_row()};
  }

  Choice by_width(const SeparatorVote& vote) const {
    if (vote.rival != nullptr) throw_two_separators(*vote.winner, *vote.rival);
    return usual_row(*vote.winner);
  }

  // With no column named, the first lines must show whether there is a header.
  Layout without_names(const SeparatorVote& vote) const {
    const Sample& sample = *vote.winner;
    const HeaderGuess guess(sample, rules_.skips_comments.holds);
    // A header with no separator in it settles a close vote.
    const auto has_separator = [&](const Sample& each) {
      return sample.rows[*guess.header].record.text.find(each.dialect.delimiter) != std::string_view::npos;
    };
    const bool is_lone =
        guess.header && &sample == &samples_.back() && std::ranges::none_of(samples_, has_separator);
    const Choice usual = is_lone ? usual_row(sample) : by_width(vote);
    const Choice first = guess.header ? Choice{&sample, *guess.header} : usual;
    if (usual.get().cells.size() > first.get().cells.size() || (!guess.header && usual.get().filled > 1))
      throw_which_column(usual, true);
    if (guess.is_clear) return with_columns(first, guess.header.has_value());
    throw_at_line(name_, sample.rows[0].record.line,
                  "this could be a header or an id; pass --id with the column's name, or --no-header");
  }

  [[noreturn]] void throw_which_column(const Choice& choice, bool has_header) const {
    throw UsageError(fmt::format("{} has {} columns, so name the id's with --id{}", name_,
                                 choice.get().cells.size(),
                                 has_header ? describe_columns(choice)
                                            : " and a number, or pass --delimiter none to take whole lines"));
  }

  // A name in the header comes before a column's number.
  std::size_t column_index(Layout& layout, const std::string& name) const {
    const std::vector<std::size_t> found = find_columns(layout.columns, name);
    const std::size_t numbered =
        rules_.numbers_named_columns ? column_numbered(name).value_or(SIZE_MAX) : SIZE_MAX;
    if (found.empty() && numbered < layout.columns.size()) return numbered;
    if (const auto column = partition_column(name); found.empty() && column) return *column;
    if (found.size() == 1 && numbered != SIZE_MAX && numbered != found[0]) {
      layout.warnings.push_back(
          fmt::format("'{}' is taken for the name of column {} in {}, and not for a column's number", name,
                      found[0] + 1, name_));
    }
    if (found.size() > 1)
      throw_at_line(name_, layout.header_line,
                    fmt::format("{} columns are named '{}'; choose one by its number", found.size(), name));
    if (found.empty())
      throw FileError(fmt::format("{} has no column '{}'; its columns are numbered 1 to {}", name_, name,
                                  layout.columns.size()));
    return found[0];
  }

  Layout with_columns(const Choice& choice, bool has_header) const {
    const Sample::Row& row = choice.get();
    Layout layout = empty_;
    layout.dialect = choice.sample->dialect;
    if (has_header) {
      layout.header = row.record.text;
      layout.header_line = row.record.line;
      layout.data_line = row.next_line;
    }
    for (const std::string& cell : row.cells)
      layout.columns.emplace_back(has_header ? trim(cell) : std::to_string(layout.columns.size() + 1));
    for (std::size_t i = 0; i < wanted_.size(); ++i) {
      (i < table_.id_columns.size() ? layout.id_columns
       : i < first_group_           ? layout.sum_columns
                                    : layout.group_columns)
          .push_back(column_index(layout, wanted_[i]));
    }
    note_shapes(layout, std::span(choice.sample->rows).subspan(choice.row + (has_header ? 1 : 0)));
    if (!layout.sum_columns.empty()) layout.currency_column = currency_column_in(layout.columns);
    if (!layout.id_columns.empty()) return layout;

    const auto is_free = [&](std::size_t i) {
      return !layout.columns[i].empty() &&
             std::ranges::count(layout.sum_columns, i) + std::ranges::count(layout.group_columns, i) == 0;
    };
    const auto is_used = [&](std::size_t i) {
      return std::ranges::any_of(
          std::span(choice.sample->rows).subspan(has_header ? choice.row : 0),
          [i](const Sample::Row& each) { return i < each.cells.size() && !trim(each.cells[i]).empty(); });
    };
    for (std::size_t i = 0; i < layout.columns.size(); ++i) {
      if (is_free(i) && is_used(i)) layout.id_columns.push_back(i);
    }
    if (layout.id_columns.size() != 1) throw_which_column(choice, has_header);
    return layout;
  }

  const InputTable& table_;
  const std::string& name_;
  const ReadingRules& rules_;
  std::vector<std::string> wanted_;
  std::vector<std::string> named_;  // those that the header must have
  std::size_t first_group_;
  std::vector<Sample> samples_;
  Layout empty_;
};

}  // namespace

Layout HeaderSearch::detect(std::string_view head, std::uint64_t first_line) const {
  return Detector(head, table, payload, name, setting, first_line).detect();
}

std::uint64_t HeaderSearch::line_of_names(std::string_view head, std::uint64_t first_line) const {
  return Detector(head, table, payload, name, setting, first_line).line_of_names();
}

std::vector<std::size_t> find_columns(const std::vector<std::string>& cells, const std::string& name) {
  std::vector<std::size_t> exact;
  std::vector<std::size_t> loose;
  const std::string key = name_key(name);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (trim(cells[i]) == trim(name)) exact.push_back(i);
    if (exact.empty() && name_key(cells[i]) == key) loose.push_back(i);
  }
  return exact.empty() ? loose : exact;
}

std::uint32_t shape_of(std::string_view cell) {
  unsigned kinds = cell.starts_with(' ') ? 8 : 0;
  for (const char c : cell)
    kinds |= c == '@' ? 1 : is_digit(c) ? 2 : static_cast<unsigned char>(c) >= 'A' ? 4 : 0;
  return 1U << ((kinds & 1) != 0 ? kinds & 9 : kinds);
}

}  // namespace dppsi
