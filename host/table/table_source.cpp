#include "host/table/table_source.hpp"

#include <fmt/core.h>
#include <libdeflate.h>

#include <algorithm>

#include "host/table/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kExamples = 5;

// Picks the id and the amounts out of records, on one thread.
class RowParser {
 public:
  explicit RowParser(const BlockReader& reader)
      : reader_(reader),
        layout_(reader.layout()),
        one_column_wanted_(layout_.id_columns.size() == 1 && layout_.sum_columns.empty()),
        values_(layout_.id_columns.size()),
        scratch_(values_.size() + 1) {
    for (const auto* columns : {&layout_.id_columns, &layout_.sum_columns}) {
      for (const std::size_t column : *columns) wanted_ = std::max(wanted_, column + 1);
    }
  }

  // A short cut for the common row, with one id column, no amounts and no quotes. Empty for any other.
  std::string_view plain_id(const TextRecord& record) const {
    if (!one_column_wanted_ || record.has_quote) return {};
    std::string_view id;
    const std::size_t count =
        for_each_plain_cell(record.text, layout_.dialect.delimiter,
                            [&, column = wanted_ - 1](std::size_t index, std::string_view text) {
                              if (index == column) id = text;
                            });
    return count <= layout_.columns.size() ? id : std::string_view();
  }

  // The id's values, or nothing for a blank row.
  std::span<const std::string_view> split(const TextRecord& record) {
    line_ = record.line;
    const std::size_t count = split_cells(record, layout_.dialect, wanted_, cells_);
    if (count > layout_.columns.size()) check_extra_cells(record, count);
    std::size_t size = 0;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      values_[i] = cell(layout_.id_columns[i], scratch_[i]);
      size += values_[i].size() + (values_.size() > 1 ? 2 : 0);
    }
    if (size > kMostIdBytes) fail(fmt::format("the id is longer than the limit of {} bytes", kMostIdBytes));
    if ((values_.empty() || trim(values_[0]).empty()) && blank_from(record, 0)) return {};
    if (values_.empty()) fail("the file starts with over 1 MiB of blank lines, so its columns are unknown");
    return values_;
  }

  std::optional<Amount> amount(std::size_t index) {
    const std::string_view text = trim(cell(layout_.sum_columns[index], scratch_.back()));
    if (text.empty()) return std::nullopt;
    const char mark = layout_.decimal_marks[index];
    const std::optional<Amount> value = parse_amount(text, mark != 0 ? mark : '.');
    if (value && (mark != 0 || find_any(text, 0, '.', ',') == text.size())) return value;

    const std::optional<Amount> other = parse_amount(text, mark == ',' ? '.' : ',');
    const std::string& column = layout_.columns[layout_.sum_columns[index]];
    if (!value && !other) fail(fmt::format("the cell in column '{}' is not a number below 10^20", column));
    if (mark != 0) {
      fail(fmt::format("'{}' in column '{}' does not fit its decimal {}; see --decimal", text, column,
                       mark == '.' ? "point" : "comma"));
    }
    if (value && other && value != other)
      fail(fmt::format("'{}' in column '{}' can be read two ways; pass --decimal point or --decimal comma",
                       text, column));
    return value ? value : other;
  }

 private:
  [[noreturn]] void fail(const std::string& problem) const { throw_at_line(reader_.name(), line_, problem); }

  std::string_view cell(std::size_t column, std::string& scratch) const {
    return column < cells_.size() ? unquote(cells_[column], layout_.dialect, scratch) : std::string_view();
  }

  bool blank_from(const TextRecord& record, std::size_t first) const {
    if (record.text.empty()) return true;
    const std::vector<std::string> values = cell_values(record, layout_.dialect);
    return std::ranges::all_of(std::span(values).subspan(first),
                               [](const std::string& value) { return trim(value).empty(); });
  }

  // An unquoted separator inside a cell shifts every column after it.
  void check_extra_cells(const TextRecord& record, std::size_t count) const {
    if (count > kMostColumns) fail(fmt::format("more than the limit of {} columns", kMostColumns));
    if (layout_.columns.empty() || blank_from(record, layout_.columns.size())) return;
    fail(
        fmt::format("the row has {} cells, and the table has {} columns; quote cells that hold the "
                    "separator, or see --delimiter",
                    count, layout_.columns.size()));
  }

  const BlockReader& reader_;
  const Layout& layout_;
  bool one_column_wanted_;
  std::size_t wanted_ = 0;
  std::uint64_t line_ = 0;
  std::vector<std::string_view> cells_;
  std::vector<std::string_view> values_;
  std::vector<std::string> scratch_;
};

std::uint64_t hash_of_header(const Layout& layout) {
  if (layout.columns.empty()) return 0;
  std::string text(1, layout.dialect.delimiter);
  for (const std::string& column : layout.columns) text += column + '\n';
  return load<std::uint64_t>(digest_of(range_bytes(text)).data()) | 1;
}

}  // namespace

TableSource::PartFacts& TableSource::PartFacts::operator+=(const PartFacts& other) {
  lines = std::max(lines, other.lines);
  checksum += other.checksum;
  header |= other.header;
  utf8_line = std::max(utf8_line, other.utf8_line);
  legacy_line = std::max(legacy_line, other.legacy_line);
  return *this;
}

TableSource::TableSource(InputTable table, IdRules rules, std::vector<std::string> sums,
                         const SortContext& context, Monitor& monitor, bool read_twice)
    : table_(std::move(table)),
      rules_(std::move(rules)),
      sums_(std::move(sums)),
      context_(context),
      monitor_(monitor),
      facts_(table_.paths.size()) {
  check_table_options(table_);
  if (table_.paths.empty() || table_.paths.size() > kMostParts)
    throw UsageError(fmt::format("an input is from 1 to {} files", kMostParts));
  if (std::ranges::count(table_.paths, "-") > 1) throw UsageError("standard input can be read only once");
  for (const std::string& path : table_.paths) {
    if (files_.emplace_back(path, context.storage, monitor, read_twice).is_pipe() &&
        context.team.size() > 1) {
      throw UsageError("several ranks cannot share " + files_.back().name() + "; give them a file");
    }
  }
}

std::uint64_t TableSource::size_hint() const {
  std::uint64_t size = 0;
  for (const InputFile& file : files_) size += file.size();
  return size;
}

void TableSource::verify() const {
  for (const InputFile& file : files_) file.verify();
}

BlockReader TableSource::open(std::size_t part) {
  Stream bytes = files_[part].open();
  return {std::move(bytes),     files_[part].name(),       table_, sums_,
          rules_.type == "raw", files_[part].take_ranges()};
}

std::uint64_t TableSource::checksum_of(const Block& block) {
  return (libdeflate_crc32(0, block.text.data(), block.text.size()) + (block.text.size() << 32)) *
         (2 * block.index + 1);
}

void TableSource::require_checksum(std::size_t part, std::uint64_t checksum) const {
  files_[part].verify();
  if (checksum != facts_[part].checksum) files_[part].throw_changed();
}

Reading TableSource::read(const RowSink& sink) {
  Reading total(sums_.size());
  for (std::size_t part = 0; part < parts(); ++part) read_part(part, sink, total);
  verify();
  combine(total);
  total.check_magnitudes(sums_);
  return total;
}

// Ranks take whole parts in turn while there are enough to go round, and share the blocks of the rest.
void TableSource::read_part(std::size_t part, const RowSink& sink, Reading& total) {
  const Team& team = context_.team;
  const bool whole = part < parts() / team.size() * team.size();
  if (whole && part % team.size() != team.rank()) return;

  BlockReader reader = open(part);
  PartFacts& facts = facts_[part];
  std::mutex mutex;
  reader.for_each_block(context_.workers, [&](Block& block) {
    if (!whole && block.index % team.size() != team.rank()) return;
    PartFacts seen{.checksum = checksum_of(block)};
    const BlockEncoding encoding = reader.decode(block);
    if (encoding != BlockEncoding::ascii)
      (encoding == BlockEncoding::utf8 ? seen.utf8_line : seen.legacy_line) = block.first_line;
    if (part == 0 && block.index == 0) keep_examples(reader, block);

    RowParser parser(reader);
    RowBuilder builder(rules_, sums_.size(), sink);
    reader.for_each_record(block, [&](const TextRecord& record) {
      const std::uint64_t number = (std::uint64_t{part} << kLineBits) | record.line;
      if (builder.add_if_normal(number, parser.plain_id(record))) return;
      const std::span<const std::string_view> values = parser.split(record);
      if (values.empty()) return;
      for (std::size_t i = 0; i < sums_.size(); ++i) builder.set_amount(i, parser.amount(i));
      builder.add(number, values);
    });
    builder.flush();
    const std::lock_guard lock(mutex);
    total += builder.reading;
    facts += seen;
  });
  if (*reader.text().may_be_cut)
    monitor_.warn(
        reader.name() +
        " has several compressed frames and ends inside a line, so it may be cut short between two of them");
  facts.lines = reader.end_line();
  facts.header = hash_of_header(reader.layout());

  if (part > 0) return;
  const Layout& layout = reader.layout();
  summary_.compression = reader.text().compression;
  summary_.encoding = reader.text().encoding;
  summary_.delimiter = delimiter_name(layout.dialect);
  summary_.header_line = layout.header_line;
  summary_.columns = layout.columns;
  for (const std::size_t column : layout.id_columns) summary_.id_columns.push_back(layout.columns[column]);
}

// The first few values, and the first few that normalising changes or rejects.
void TableSource::keep_examples(const BlockReader& reader, const Block& block) {
  RowParser parser(reader);
  Normaliser normaliser(rules_);
  RecordCursor cursor(block.text, reader.layout().dialect, block.first_line);
  TextRecord record;
  for (int rows = 0; rows < 200 && summary_.examples.size() < 2 * kExamples && cursor.next(record); ++rows) {
    std::string before;
    std::string after;
    const char* joint = "";
    for (const std::string_view value : parser.split(record)) {
      const std::optional<std::string_view> id = normaliser(value);
      before += joint + std::string(value);
      after += joint + (id ? normaliser.display(*id) : "(invalid)");
      joint = " + ";
    }
    if (!before.empty() && (summary_.examples.size() < kExamples || before != after))
      summary_.examples.emplace_back(before, after);
  }
}

void TableSource::combine(Reading& total) {
  Team& team = context_.team;
  std::optional<std::size_t> first;
  for (std::size_t part = 0; part < parts(); ++part) {
    const PartFacts& facts = facts_[part] = team.sum(facts_[part]);
    const std::string& name = files_[part].name();
    part_starts_.push_back(part == 0 ? 0 : part_starts_.back() + facts_[part - 1].lines);
    total.checksum += (facts.checksum + facts.header) * (2 * part + 1);
    if (facts.utf8_line > 0 && facts.legacy_line > 0) {
      throw FileError(
          fmt::format("{} has UTF-8 after line {}, and another encoding after line {}; repair the file, or "
                      "name its encoding with --encoding",
                      name, facts.utf8_line, facts.legacy_line));
    }
    if (facts.legacy_line > 0)
      monitor_.warn(name + " is not UTF-8, and was read as Windows-1252; if that is wrong, pass --encoding");
    if (facts.header == 0) continue;
    if (!first) first = part;
    if (facts.header != facts_[*first].header)
      throw FileError(
          fmt::format("{} has other columns, or another separator, than {}", name, files_[*first].name()));
  }
  // A failed export leaves an empty file, and a run on it would spend privacy for nothing.
  if (!first && !table_.no_header)
    throw FileError(files_[0].name() +
                    " is empty: it has no header. If an empty set is meant, pass --no-header");

  total.part_starts = part_starts_;
  total.number_bound = part_starts_.back() + facts_.back().lines;
  RowCounts& counts = total.counts;
  for (std::uint64_t* count : {&counts.rows, &counts.empty, &counts.invalid, &counts.ruined})
    *count = team.sum(*count);
  for (std::uint64_t& count : total.empty_cells) count = team.sum(count);
  for (double& magnitude : total.magnitudes) magnitude = team.sum(magnitude);
  for (double& largest : total.largest) largest = std::ranges::max(team.from_each(largest));
}

TableSummary TableSource::summary() const {
  TableSummary summary = summary_;
  if (summary.encoding.empty()) summary.encoding = facts_[0].legacy_line > 0 ? "Windows-1252" : "UTF-8";
  return summary;
}

}  // namespace dppsi
