#include "host/rows/marked_rows.hpp"

#include <algorithm>
#include <condition_variable>

#include "host/formats/writer.hpp"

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

// Where each of a part's columns stands among all, to which it adds those that are new. Its partition's
// follow its own, and give way to one of the same name.
std::vector<std::size_t> place_columns(const Layout& layout, std::vector<std::string>& all) {
  std::vector<std::string> keys;
  std::ranges::transform(all, std::back_inserter(keys), name_key);
  std::vector<bool> taken(keys.size());
  std::vector<std::size_t> places;
  const auto place = [&](const std::string& name, bool may_repeat) {
    const std::string key = name_key(name);
    std::size_t at = 0;
    while (at < keys.size() && (keys[at] != key || (taken[at] && may_repeat))) ++at;
    if (at == keys.size()) {
      all.push_back(name);
      keys.push_back(key);
      taken.push_back(false);
    }
    places.push_back(at);
    taken[at] = true;
  };
  for (const std::string& name : layout.columns) place(name, true);
  for (const auto& [name, value] : layout.partition) place(name, false);
  return places;
}

std::vector<std::string> marked_cells(const BlockReader& reader, const Block& block, ByteSpan bits,
                                      std::span<const std::size_t> places, std::size_t width) {
  const Layout& layout = reader.layout();
  std::vector<std::string> cells;
  reader.for_each_record(block, [&](const TextRecord& record) {
    if (!bit_at(bits, record.line - block.first_line)) return;
    std::vector<std::string> row = cell_values(record, layout.dialect);
    row.resize(layout.columns.size());
    for (const auto& [name, value] : layout.partition) row.push_back(value);
    cells.resize(cells.size() + width);
    for (std::size_t i = row.size(); i-- > 0;) cells[cells.size() - width + places[i]] = std::move(row[i]);
  });
  return cells;
}

}  // namespace

std::uint64_t write_rows(TableReader& table, std::uint64_t row_count, Marks& rows, TextFile& file,
                         bool verbatim, Monitor& monitor) {
  const std::vector<std::string> columns = table.columns();
  std::uint64_t escaped = 0;
  std::string out;
  const auto add_row = [&](const auto& cells) {
    escaped += append_cells(out, cells, verbatim, file.is_tsv ? '\t' : ',');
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

std::uint64_t TableWriter::copy_rows(const BlockReader& reader, const Block& block, ByteSpan bits,
                                     std::string& out) const {
  const auto marked = [&](const TextRecord& record) { return bit_at(bits, record.line - block.first_line); };
  if (may_escape(block.text, reader.layout().dialect, verbatim_)) {
    std::uint64_t escaped = 0;
    out.reserve(block.text.size() + 1);
    reader.for_each_record(block, [&](const TextRecord& record) {
      if (marked(record)) escaped += append_record(out, record, reader.layout().dialect, verbatim_);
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

// Otherwise rows are copied as they were written.
bool TableWriter::writes_cells(const Layout& layout) const {
  return on_cells_ || !source_.is_uniform() ||
         (file_->is_tsv && layout.dialect.delimiter != '\t' && layout.columns.size() > 1);
}

std::uint64_t TableWriter::write_header(const BlockReader& reader) {
  const Layout& layout = reader.layout();
  if (layout.columns.empty() || std::exchange(has_header_, true)) return 0;
  if (layout.dialect.delimiter != Dialect::kOneColumn) delimiter_ = layout.dialect.delimiter;
  if (file_ && file_->is_tsv) delimiter_ = '\t';
  if (on_cells_) on_cells_(columns_, {});
  if (on_cells_ || layout.header_line == 0) return 0;
  std::string header;
  const std::uint64_t escaped =
      !writes_cells(layout)
          ? append_record(header, {layout.header, 0, layout.dialect.quotes}, layout.dialect, verbatim_)
          : append_cells(header, columns_, verbatim_, delimiter_);
  file_->write(header);
  return escaped;
}

std::uint64_t TableWriter::write_part(std::size_t part, Marks& rows) {
  BlockReader reader = source_.open(part);
  const bool by_cells = writes_cells(reader.layout());
  const std::vector<std::size_t> places = by_cells && !reader.layout().columns.empty()
                                              ? place_columns(reader.layout(), columns_)
                                              : std::vector<std::size_t>();
  if (file_ && part == 0 && reader.text().has_mark) file_->write("\xef\xbb\xbf");
  std::uint64_t escaped = write_header(reader);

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
          by_cells ? marked_cells(reader, block, bits, places, columns_.size()) : std::vector<std::string>();
      std::uint64_t count = by_cells ? 0 : copy_rows(reader, block, bits, out);
      for (std::size_t at = 0; at < cells.size() && !on_cells_; at += columns_.size())
        count += append_cells(out, std::span(cells).subspan(at, columns_.size()), verbatim_, delimiter_);
      std::optional<std::uint64_t> offset;
      writing.in_turn(block.index, [&] {
        checksum += block_checksum;
        escaped += count;
        if (on_cells_) return on_cells_(columns_, cells);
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
  for (std::size_t part = 0; part < source_.parts() && !source_.is_uniform(); ++part) {
    if (const BlockReader reader = source_.open(part); !reader.layout().columns.empty())
      place_columns(reader.layout(), columns_);
  }
  std::uint64_t escaped = 0;
  for (std::size_t part = 0; part < source_.parts(); ++part) escaped += write_part(part, rows);
  if (file_) file_->commit();
  return escaped;
}

}  // namespace dppsi
