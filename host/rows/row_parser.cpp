#include "host/rows/row_parser.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace dppsi {

RowParser::RowParser(const BlockReader& reader, const Normaliser& normaliser, bool may_be_wide)
    : reader_(reader),
      layout_(reader.layout()),
      normaliser_(normaliser),
      may_be_wide_(may_be_wide),
      values_(layout_.id_columns.size()),
      scratch_(values_.size() + 1) {
  for (const auto* columns : {&layout_.id_columns, &layout_.sum_columns, &layout_.group_columns}) {
    for (const std::size_t column : *columns)
      wanted_ = std::max(wanted_, column < kMostColumns ? column + 1 : 0);
  }
  if (layout_.currency_column) wanted_ = std::max(wanted_, *layout_.currency_column + 1);
}

std::span<const std::string_view> RowParser::split(const TextRecord& record) {
  const std::size_t count = split_cells(record, layout_.dialect, wanted_, cells_);
  footer_ = count != layout_.columns.size() && is_footer(record, count);
  if (footer_) return {};
  if (record.has_quote && normaliser_.rules().checks_quotes) {
    check_quotes(record, count);
    if (!reader_.quotes_are_declared() && record.text.find('\\') != std::string_view::npos)
      check_escapes(record);
  }
  if (count < columns_ && record.text.ends_with('\\') && !reader_.quotes_are_declared() &&
      normaliser_.rules().reads_backslash_escapes)
    fail(
        "the row is short, and ends in a backslash; pass --quotes backslash if that escapes the line break, "
        "or --quotes double");
  if (count > layout_.columns.size()) check_extra_cells(record, count);
  for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = cell(layout_.id_columns[i], scratch_[i]);
  require_short_id(values_);
  for (const auto* columns : {&layout_.id_columns, &layout_.sum_columns, &layout_.group_columns}) {
    if (!may_be_wide_ || saw_wide_cell_) break;
    saw_wide_cell_ = std::ranges::any_of(
        *columns, [this](std::size_t column) { return column < cells_.size() && !is_ascii(cells_[column]); });
  }
  if ((values_.empty() || trim(values_[0]).empty()) && blank_from(record, 0)) return {};
  if (values_.empty()) fail("the file starts with over 1 MiB of blank lines, so its columns are unknown");
  return values_;
}

// For a row of another width than the table's. Without a header the other rows decide that width, so only a
// row that would have no id anyway is taken for a footer.
bool RowParser::is_footer(const TextRecord& record, std::size_t count) {
  if (!normaliser_.is_footer(cell(0, scratch_.back()))) return false;
  if (!layout_.has_names())
    return std::ranges::any_of(layout_.id_columns,
                               [&](std::size_t column) { return column == 0 || column >= count; });
  return count < columns_ || !blank_from(record, columns_);
}

AmountCell RowParser::amount(std::size_t index) {
  const std::size_t column = layout_.sum_columns[index];
  return read_amount(cell(column, scratch_.back()), layout_.decimal_marks[index], layout_.name_of(column),
                     normaliser_);
}

Currency RowParser::currency() {
  return layout_.currency_column ? read_currency(cell(*layout_.currency_column, scratch_.back()), normaliser_)
                                 : Currency();
}

bool RowParser::blank_from(const TextRecord& record, std::size_t first) const {
  if (record.text.empty()) return true;
  const std::vector<std::string> values = cell_values(record, layout_.dialect);
  return std::ranges::all_of(std::span(values).subspan(first),
                             [](const std::string& value) { return trim(value).empty(); });
}

// A quote that is an inch mark, or has a backslash before it, swallows separators and whole rows.
void RowParser::check_quotes(const TextRecord& record, std::size_t count) const {
  const Dialect dialect = layout_.dialect;
  const std::size_t columns = layout_.columns.size();
  const bool fits = count == columns || count == layout_.usual_width;
  const auto is_broken_id = [&](std::size_t column) {
    return column < cells_.size() && cells_[column].find("\\\"") != std::string_view::npos &&
           has_broken_cell({cells_[column], 0, true}, dialect);
  };
  if (!fits ? has_broken_cell(record, dialect) : std::ranges::any_of(layout_.id_columns, is_broken_id))
    fail(std::string("a quoted cell goes on after its closing quote; ") + kQuoteAdvice);

  // Commas and semicolons are common inside text, so they prove nothing.
  if (dialect.delimiter == ',' || dialect.delimiter == ';' || columns < 2) return;
  if (fits && find_any(record.text, 0, '\n', '\r') == record.text.size()) return;
  RecordCursor lines(record.text, {dialect.delimiter, false}, 0);
  for (TextRecord line; lines.next(line);) {
    if (static_cast<std::size_t>(std::ranges::count(line.text, dialect.delimiter)) + 1 != columns) return;
  }
  if (!reader_.quotes_are_declared())
    fail(
        "quotes enclose what look like whole cells or rows; pass --quotes none if they are ordinary "
        "characters, or --quotes double");
}

// The first rows chose how quotes are escaped. So a row that reads otherwise in the other style passes in
// only one of them: with backslashes if it is broken without them, and else with doubled quotes.
void RowParser::check_escapes(const TextRecord& record) const {
  const Dialect own = layout_.dialect;
  const Dialect other{own.delimiter, own.quotes, !own.backslashes};
  TextRecord first;
  const bool has_record = RecordCursor(record.text, other, 0).next(first);
  const bool is_shorter = first.text.size() < record.text.size();
  const auto wanted_values = [this](const TextRecord& each, Dialect dialect) {
    std::vector<std::string> all = cell_values(each, dialect);
    all.resize(wanted_);
    std::vector<std::string> wanted;
    for (const auto* columns : {&layout_.id_columns, &layout_.sum_columns, &layout_.group_columns}) {
      for (const std::size_t column : *columns) wanted.push_back(column < all.size() ? all[column] : "");
    }
    return wanted;
  };
  if (has_record && !is_shorter && wanted_values(first, other) == wanted_values(record, own)) return;
  const bool fits_other = has_record && !has_broken_cell(first, other);
  const bool is_broken = has_broken_cell(record, own);
  if (own.backslashes ? fits_other || is_broken : fits_other && (is_broken || is_shorter))
    fail("a backslash in a quoted cell can be read two ways; pass --quotes backslash or --quotes double");
}

// An unquoted separator inside a cell shifts every column after it. Empty cells at the end may hide that, so
// the others must then look like those of the first rows.
void RowParser::check_extra_cells(const TextRecord& record, std::size_t count) const {
  if (count > kMostColumns) fail(fmt::format("more than the limit of {} columns", kMostColumns));
  const std::size_t columns = layout_.columns.size();
  const auto looks_usual = [&] {
    if (count <= layout_.usual_width || !normaliser_.rules().checks_shifted_cells) return true;
    const std::vector<std::string> values = cell_values(record, layout_.dialect);
    for (std::size_t i = 1; i < columns; ++i) {
      if ((shape_of(values[i]) & layout_.shapes[i]) == 0) return false;
    }
    return true;
  };
  if (columns == 0 || (blank_from(record, columns) && looks_usual())) return;
  fail(fmt::format(
      "the row has {} cells, and the table has {} columns; quote cells that hold the separator, or see {}",
      count, columns,
      record.text.find('\\') == std::string_view::npos ? "--delimiter"
                                                       : "--delimiter and --quotes backslash"));
}

}  // namespace dppsi
