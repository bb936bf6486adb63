#include "host/table/writer.hpp"

#include <algorithm>
#include <cctype>
#include <condition_variable>

namespace dppsi {
namespace {

// Lets threads through one at a time, in the order of their blocks.
class Turnstile {
 public:
  // Does nothing once any block has failed.
  void in_turn(std::uint64_t index, const std::function<void()>& action) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return next_ == index || broken_; });
    if (broken_) return;
    action();
    ++next_;
    changed_.notify_all();
  }

  void break_open() {
    const std::lock_guard lock(mutex_);
    broken_ = true;
    changed_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t next_ = 0;
  bool broken_ = false;
};

bool is_phone_number(std::string_view content) {
  const std::string lowered = ascii_lower(content);
  std::string_view number = lowered;
  if (const std::size_t mark = number.find_first_of("ex");
      mark != std::string_view::npos &&
      number.find_first_not_of("extnsio.:=0123456789 ", mark) == std::string_view::npos)
    number = number.substr(0, mark);
  return number[0] == '+' &&
         number.find_first_not_of("0123456789 ().-/,;\u00a0", 1) == std::string_view::npos &&
         std::ranges::count_if(number, is_digit) >= 6;
}

// Base64 may start with a sign.
bool is_encoded(std::string_view content) {
  const std::string_view body = content.substr(0, content.find_last_not_of('=') + 1);
  return (body.size() < content.size() &&
          std::ranges::all_of(body,
                              [](char c) {
                                return c == '+' || c == '/' ||
                                       std::isalnum(static_cast<unsigned char>(c)) != 0;
                              })) ||
         read_sha256(content);
}

// Whether a cell of the text might start as a formula does.
bool has_formula_start(std::string_view text, char delimiter) {
  unsigned carry = 1;
  for (std::size_t at = 0; at < text.size(); at += kSearchBytes) {
    const unsigned before = (places_from(text, at, delimiter, '\n', '\r', '"', ' ', '\t') << 1) | carry;
    if ((places_from(text, at, '=', '+', '-', '@') & before) != 0) return true;
    carry = before >> kSearchBytes;
  }
  return false;
}

std::vector<std::string> marked_cells(const BlockReader& reader, const Block& block, ByteSpan bits) {
  std::vector<std::string> cells;
  reader.for_each_record(block, [&](const TextRecord& record) {
    if (!bit_at(bits, record.line - block.first_line)) return;
    std::vector<std::string> row = cell_values(record, reader.layout().dialect);
    row.resize(reader.layout().columns.size());
    std::ranges::move(row, std::back_inserter(cells));
  });
  return cells;
}

}  // namespace

bool is_formula(std::string_view content) {
  content.remove_prefix(std::min(content.size(), content.find_first_not_of(" \t\r\n")));
  if (content.empty() || content[0] == '=') return !content.empty();
  if (content[0] != '+' && content[0] != '-' && content[0] != '@') return false;
  if (content.find_first_not_of("+- ", 1) == std::string_view::npos) return false;
  const std::string_view number = content.substr(0, content.size() - (content.ends_with('%') ? 1 : 0));
  const bool only_digits = number.find_first_not_of("0123456789.,", 1) == std::string_view::npos;
  return content[0] == '@' || !(only_digits || parse_amount(number, '.') || parse_amount(number, ',') ||
                                is_phone_number(content) || is_encoded(content));
}

bool append_cell(std::string& out, std::string_view content, bool verbatim) {
  const bool escaped = !verbatim && is_formula(content);
  const bool quoted = content.find_first_of(",\"\r\n") != std::string_view::npos;
  if (quoted) out += '"';
  if (escaped) out += '\'';
  for (const char c : content) out.append(c == '"' ? 2 : 1, c);
  if (quoted) out += '"';
  return escaped;
}

std::uint64_t write_rows(TableReader& table, std::uint64_t row_count, Marks& rows, AtomicFile& file,
                         bool verbatim, Monitor& monitor) {
  const std::vector<std::string> columns = table.columns();
  std::uint64_t escaped = 0;
  std::string out;
  const auto add_row = [&](const auto& cells) {
    for (const std::string_view cell : cells) {
      escaped += append_cell(out, cell, verbatim) ? 1 : 0;
      out += ',';
    }
    out.back() = '\n';
  };
  add_row(columns);
  std::uint64_t first = 0;
  table.read({.texts = columns}, [&](const TableReader::Cells& cells) {
    const std::size_t count = cells.texts.size() / columns.size();
    const Bytes bits = rows.bits(first, count);
    for (std::size_t row = 0; row < count; ++row) {
      if (bit_at(bits, row)) add_row(cells.texts.subspan(row * columns.size(), columns.size()));
    }
    first += count;
    file.write(std::exchange(out, {}));
    monitor.advance(cells.bytes);
  });
  if (first != row_count) throw FileError("the table changed during the run");
  file.write(out);
  file.commit();
  return escaped;
}

bool TableWriter::may_escape(std::string_view text, Dialect dialect) const {
  return !verbatim_ && has_formula_start(text, dialect.delimiter);
}

std::uint64_t TableWriter::append_record(std::string& out, const TextRecord& record, Dialect dialect) const {
  std::uint64_t escaped = 0;
  const char* copied = record.text.data();
  if (may_escape(record.text, dialect)) {
    std::vector<std::string_view> cells;
    std::string scratch;
    split_cells(record, dialect, kMostColumns, cells);
    for (const std::string_view cell : cells) {
      const std::string_view content = unquote(cell, dialect, scratch);
      if (!is_formula(content)) continue;
      const char* start = cell.data() + (content.data() == cell.data() ? 0 : cell.find('"') + 1);
      out.append(copied, start) += '\'';
      copied = start;
      ++escaped;
    }
  }
  out.append(copied, record.text.data() + record.text.size()) += '\n';
  return escaped;
}

std::uint64_t TableWriter::copy_rows(const BlockReader& reader, const Block& block, ByteSpan bits,
                                     std::string& out) const {
  const auto marked = [&](const TextRecord& record) { return bit_at(bits, record.line - block.first_line); };
  if (may_escape(block.text, reader.layout().dialect)) {
    std::uint64_t escaped = 0;
    out.reserve(block.text.size() + 1);
    reader.for_each_record(block, [&](const TextRecord& record) {
      if (marked(record)) escaped += append_record(out, record, reader.layout().dialect);
    });
    return escaped;
  }
  // Every row is copied, and the next one overwrites it unless it is marked: that branch is unpredictable.
  out.resize(block.text.size() + 1);
  char* end = out.data();
  reader.for_each_record(block, [&](const TextRecord& record) {
    copy_short(end, record.text.data(), record.text.size());
    end[record.text.size()] = '\n';
    end += (record.text.size() + 1) * static_cast<std::size_t>(marked(record));
  });
  out.resize(end - out.data());
  return 0;
}

std::uint64_t TableWriter::write_part(std::size_t part, Marks& rows) {
  BlockReader reader = source_.open(part);
  const Layout& layout = reader.layout();
  std::uint64_t escaped = 0;
  if (on_cells_ && !layout.columns.empty() && !std::exchange(has_header_, true))
    on_cells_(layout.columns, {});
  if (file_ && part == 0 && reader.text().has_mark) file_->write("\xef\xbb\xbf");
  if (!has_header_ && layout.header_line > 0) {
    std::string header;
    escaped = append_record(header, {layout.header, 0, layout.dialect.quotes}, layout.dialect);
    file_->write(header);
    has_header_ = true;
  }

  std::uint64_t checksum = 0;
  Turnstile marking;
  Turnstile writing;
  reader.for_each_block(source_.workers(), [&](Block& block) {
    try {
      Bytes bits;
      marking.in_turn(block.index,
                      [&] { bits = rows.bits(source_.first_number(part) + block.first_line, block.lines); });
      if (bits.empty()) return;
      const std::uint64_t block_checksum = TableSource::checksum_of(block);
      reader.decode(block);
      std::string out;
      const std::vector<std::string> cells =
          on_cells_ ? marked_cells(reader, block, bits) : std::vector<std::string>();
      const std::uint64_t count = on_cells_ ? 0 : copy_rows(reader, block, bits, out);
      std::optional<std::uint64_t> offset;
      writing.in_turn(block.index, [&] {
        checksum += block_checksum;
        escaped += count;
        if (on_cells_) return on_cells_(layout.columns, cells);
        offset = file_->set_aside(out.size());
        if (!offset) file_->write(out);
      });
      if (offset) file_->write_at(*offset, out);
    } catch (...) {
      marking.break_open();
      writing.break_open();
      throw;
    }
  });
  source_.require_checksum(part, checksum);
  return escaped;
}

std::uint64_t TableWriter::write(Marks& rows) {
  source_.verify();
  std::uint64_t escaped = 0;
  for (std::size_t part = 0; part < source_.parts(); ++part) escaped += write_part(part, rows);
  if (file_) file_->commit();
  return escaped;
}

}  // namespace dppsi
