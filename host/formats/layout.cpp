#include "host/formats/layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ranges>
#include <tuple>

#include "host/formats/header_search.hpp"
#include "host/formats/later_parts.hpp"
#include "host/formats/stream.hpp"
#include "host/ids/amount.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

// The first value that reads only one way settles a column. Failing that, 1.234 is taken as written, except
// between semicolons, which is how spreadsheets with a decimal comma save.
char detect_decimal_mark(std::string_view head, const Layout& layout, std::size_t column) {
  bool saw_point = false;
  bool saw_comma = false;
  RecordCursor cursor(head, layout.dialect, 1);
  std::vector<std::string_view> cells;
  std::string scratch;
  for (TextRecord record; cursor.next(record);) {
    if (record.line < layout.data_line || split_cells(record, layout.dialect, column + 1, cells) <= column)
      continue;
    const std::string_view value = unquote(cells[column], layout.dialect, scratch);
    if (find_any(value, 0, '.', ',') == value.size()) continue;
    const bool with_point = parse_amount(value, '.').has_value();
    if (with_point != parse_amount(value, ',').has_value()) return with_point ? '.' : ',';
    saw_comma = saw_comma || value.find(',') != std::string_view::npos;
    saw_point = saw_point || value.find('.') != std::string_view::npos;
  }
  return saw_point && !saw_comma && layout.dialect.delimiter != ';' ? '.' : 0;
}

void refuse_json(std::string_view head, const std::string& name) {
  std::string start;
  for (std::size_t i = 0; i < head.size() && start.size() < 3; ++i) {
    if (static_cast<unsigned char>(head[i]) > ' ') start += head[i];
  }
  if (start.starts_with("{\"") || start == "[{\"" || start.starts_with("[\"")) {
    throw FileError(
        fmt::format("{} holds JSON or JSON lines; name it, not piped, to {}. If each whole line is an id, "
                    "pass --delimiter none",
                    name, kPipCommand));
  }
}

// A header may itself start with a comment's mark. Further down a block of comments, "# " is only talk of
// one.
Layout around_comments(std::string_view head, const HeaderSearch& search) {
  const auto from = [&](const TextRecord& first) { return head.substr(first.text.data() - head.data()); };
  RecordCursor lines(head, {Dialect::kOneColumn, false}, 1);
  std::optional<TextRecord> commented;
  std::uint64_t last_comment = 0;
  TextRecord line;
  bool has_more = false;
  while ((has_more = lines.next(line))) {
    const std::string_view text = trim(line.text);
    if (text.empty()) continue;
    if (!text.starts_with('#') && !text.starts_with("\"#") && !text.starts_with("//") &&
        !text.starts_with("-- "))
      break;
    if (!commented && (last_comment == 0 || !text.starts_with("# ")) && search.line_of_names(line.text) > 0)
      commented = line;
    last_comment = line.line;
  }
  if (last_comment == 0 || (!commented && !has_more)) return search.detect(head);
  if (!commented) return search.detect(from(line), line.line);
  Layout above = search.detect(from(*commented), commented->line);
  if (!has_more || search.line_of_names(from(line), line.line) != line.line) return above;
  Layout layout = search.detect(from(line), line.line);
  const auto reading = [](const Layout& each) {
    return std::tie(each.dialect, each.id_columns, each.sum_columns, each.group_columns);
  };
  if (commented->line == last_comment && reading(layout) == reading(above)) return layout;
  throw_at_line(
      search.name, commented->line,
      fmt::format("this could be the header, or a comment above the header on line {}; remove one of them",
                  line.line));
}

// In a list with no header, Excel's hint could be a row.
void check_hint(std::string_view head, const Layout& layout, const HeaderSearch& search) {
  if (layout.header_line > 0 || layout.data_line == 1 || !search.table.delimiter.empty()) return;
  const Layout without = search.detect(head.substr(find_any(head, 0, '\r', '\n')));
  if (without.dialect.delimiter != layout.dialect.delimiter &&
      without.columns.size() + layout.columns.size() > 2)
    throw_at_line(search.name, 1, "the rows do not bear out this separator; choose with --delimiter");
}

}  // namespace

Layout detect_layout(std::string_view head, const InputTable& table, const PayloadColumns& payload,
                     const std::string& name, const PartSetting& setting) {
  const ReadingRules& rules = setting.rules;
  if (rules.refuses_json && table.delimiter.empty()) refuse_json(head, name);
  const bool has_names =
      !table.no_header && table.id_columns.size() + payload.sums.size() + payload.by.size() > 0;
  const HeaderSearch search{table, payload, name, setting};
  const auto detect = [&] {
    Layout found = has_names && rules.skips_comments ? around_comments(head, search) : search.detect(head);
    check_hint(head, found, search);
    return found;
  };
  const auto same_levels = [&](const Partition& other) {
    return std::ranges::equal(std::views::keys(other), std::views::keys(setting.partition));
  };
  const bool may_go_on = setting.lead != nullptr && setting.lead->header_line > 0 &&
                         rules.lends_first_header && same_levels(setting.lead->partition);
  Layout layout = may_go_on ? layout_of_later_part(head, *setting.lead, name, detect) : detect();
  layout.partition = setting.partition;
  layout.decimal_marks.clear();
  for (const std::size_t column : layout.sum_columns) {
    const bool detects =
        table.decimal.empty() && !(payload.amounts_alone && rules.reads_clamped_amounts_alone);
    layout.decimal_marks.push_back(detects ? detect_decimal_mark(head, layout, column)
                                           : parse_decimal(table.decimal));
  }
  return layout;
}

}  // namespace dppsi
