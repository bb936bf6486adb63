#include "host/formats/blocks.hpp"

#include <fmt/core.h>
#include <unicode/utf8.h>

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <map>
#include <mutex>

#include "host/system/bytes.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kHeadBytes = kMiB;
constexpr std::size_t kBlockBytes = 256 * kKiB;

std::uint64_t lines_in(std::string_view text) {
  return count_line_ends(text) + (text.ends_with('\n') || text.ends_with('\r') ? 0 : 1);
}

// Whether a character of the UTF-8 text would have a line feed among its bytes in UTF-16 or UTF-32.
bool hides_line_feed(std::string_view text) {
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(text.data());
  const auto size = static_cast<std::int32_t>(text.size());
  for (std::int32_t at = 0; at < size;) {
    UChar32 code = 0;
    U8_NEXT(bytes, at, size, code);  // NOLINT: ICU's own macro
    if (code > 0xff && ((code & 0xff) == '\n' || code >> 8 == '\n')) return true;
  }
  return false;
}

}  // namespace

// What the threads of one pass share.
struct BlockReader::Crew {
  // A block that has been read, and whose thread waits for those before it.
  struct Guess {
    Block& block;
    bool is_right;
    bool is_numbered = false;
  };

  std::mutex mutex;
  std::condition_variable turn;
  std::uint64_t claimed_index;
  std::uint64_t claimed_offset;
  bool guessing;
  std::map<std::uint64_t, Guess*> waiting = {};
  std::exception_ptr failure = {};
  std::uint64_t failed_index = 0;
};

BlockReader::BlockReader(Stream bytes, std::string name, const InputTable& table,
                         const PayloadColumns& payload, bool raw, const PartSetting& setting, Ranges ranges)
    : name_(std::move(name)),
      raw_(raw),
      refuses_east_asian_(setting.rules.refuses_east_asian_bytes),
      quotes_are_declared_(!table.quotes.empty()),
      text_(open_text(std::move(bytes), name_, table.encoding)) {
  const Dialect plain_lines{Dialect::kOneColumn, false};
  const std::size_t head_size = read_whole_records(kHeadBytes, plain_lines);
  const std::string head = buffer_.substr(0, head_size);
  detect(head, [&](std::string_view text) { return detect_layout(text, table, payload, name_, setting); });
  // With no header to bear the encoding out, the first row's bytes could have chosen it for all the others.
  if (!layout_.has_names() && table.encoding.empty() && !text_.encoding.empty() &&
      text_.encoding != "UTF-8" && hides_line_feed(head))
    throw FileError(fmt::format("{} starts as {} does, but may not be; name its encoding with --encoding",
                                name_, text_.encoding));

  RecordCursor lines(buffer_, plain_lines, 1);
  for (TextRecord skipped; lines.line() < layout_.data_line && lines.next(skipped);) {
  }
  buffer_.erase(0, lines.offset());
  line_ = layout_.data_line;
  if (!text_.start) return;
  ranges_ = std::move(ranges);
  offset_ = *text_.start + lines.offset();
}

BlockEncoding BlockReader::encoding_of(std::string_view text, std::uint64_t first_line) const {
  if (raw_ && text_.charset == Charset::unmarked) return BlockEncoding::ascii;
  return encoding_of_block(text, text_, refuses_east_asian_, name_, first_line);
}

// Where the text is not sound, a header with the wanted names must bear out that it is a table at all.
void BlockReader::detect(const std::string& head, const std::function<Layout(std::string_view)>& layout_of) {
  std::exception_ptr unsound;
  try {
    BlockEncoding encoding = BlockEncoding::utf8;
    try {
      encoding = encoding_of(head, 1);
    } catch (const FileError&) {
      unsound = std::current_exception();
    }
    layout_ = encoding == BlockEncoding::windows1252 ? layout_of(from_windows1252(head)) : layout_of(head);
  } catch (const Error&) {
    if (!unsound) throw;
    std::rethrow_exception(unsound);
  }
  if (unsound && (layout_.columns.size() < 2 || layout_.header.find('\0') != std::string::npos))
    std::rethrow_exception(unsound);
}

// On the lines that they have in the block.
std::string BlockReader::used_cells(const Block& block) const {
  std::string text;
  std::uint64_t line = block.first_line;
  for_each_record(block, [&](const TextRecord& record) {
    text.append(record.line - std::exchange(line, record.line), '\n');
    std::vector<std::string> cells = cell_values(record, layout_.dialect);
    for (const auto* columns : {&layout_.id_columns, &layout_.sum_columns, &layout_.group_columns}) {
      for (const std::size_t column : *columns) {
        if (column >= cells.size()) continue;
        std::ranges::replace_if(
            cells[column], [](char c) { return c == '\n' || c == '\r'; }, ' ');
        text.append(cells[column]) += ',';
      }
    }
  });
  return text;
}

BlockEncoding BlockReader::decode(Block& block) const {
  BlockEncoding encoding{};
  try {
    encoding = encoding_of(block.text, block.first_line);
  } catch (const FileError&) {
    encoding = encoding_of(used_cells(block), block.first_line);
    for (std::size_t at = 0; text_.charset == Charset::transcoded &&
                             (at = block.text.find(kBadBytesMark, at)) != std::string::npos;)
      block.text.erase(at, kBadBytesMark.size());
  }
  if (encoding == BlockEncoding::windows1252) block.text = from_windows1252(block.text);
  return encoding;
}

// Returns how much of the buffer is whole records: about `size` bytes, or more for a long row.
std::size_t BlockReader::read_whole_records(std::size_t size, Dialect dialect) {
  for (;; size = std::min(2 * size, kMostRowBytes + 2)) {
    if (!ended_) ended_ = !fill(text_.read, buffer_, size);
    if (ended_ && buffer_.size() <= size) return buffer_.size();
    const std::string_view text = std::string_view(buffer_).substr(0, size);
    if (const std::size_t whole = whole_records(text, dialect); whole > 0) return whole;
    if (size <= kMostRowBytes) continue;

    RecordCursor cursor(text, dialect, line_);
    TextRecord record;
    const bool in_quote = !cursor.next(record);
    throw_at_line(name_, in_quote ? cursor.line() : line_,
                  fmt::format("{} the limit of {} MiB for a row",
                              in_quote ? "a quote opens and never closes, within" : "the row is longer than",
                              kMostRowBytes / kMiB));
  }
}

void BlockReader::throw_bad_quote(const RecordCursor& cursor) const {
  const bool stray = cursor.problem() == RecordCursor::Problem::stray_quote;
  throw_at_line(name_, cursor.line(),
                fmt::format("a quote opens and never closes{}; {}",
                            stray ? ": the next one is inside a cell on a later line" : "", kQuoteAdvice));
}

void BlockReader::number(Block& block) {
  block.index = index_++;
  block.first_line = line_;
  line_ += block.lines;
  if ((line_ >> kLineBits) != 0)
    throw_at_line(name_, block.first_line, "too many lines for one file; split it into parts");
}

bool BlockReader::next(Block& block) {
  const std::size_t size = read_whole_records(kBlockBytes, layout_.dialect);
  if (size == 0) return false;
  std::swap(block.text, buffer_);
  buffer_.assign(block.text, size);
  block.text.resize(size);
  block.lines = lines_in(block.text);
  number(block);
  return true;
}

// Where next() would cut, if no quote is open there. Zero near the file's end, or in a very long row.
std::size_t BlockReader::guess_size(std::uint64_t offset) const {
  char tail[4 * kKiB + 1];
  const std::size_t first = kBlockBytes + 1 - sizeof tail;
  if (ranges_(offset + first, tail) < sizeof tail) return 0;
  const std::size_t whole = whole_records({tail, sizeof tail - 1}, {Dialect::kOneColumn, false});
  return whole > 0 ? first + whole : 0;
}

// Each thread reads a block whose start was guessed, and then waits to hear that all before it were right.
// From the first wrong guess on, the file is read in order.
bool BlockReader::next_by_range(Block& block, Crew& crew, std::unique_lock<std::mutex>& lock,
                                std::uint64_t& index) {
  index = crew.claimed_index++;
  const std::uint64_t offset = crew.claimed_offset;
  const std::size_t size = guess_size(offset);
  crew.claimed_offset += size;
  lock.unlock();
  block.text.resize(kBlockBytes);
  const bool right = size > 0 && ranges_(offset, block.text) == kBlockBytes &&
                     whole_records(block.text, layout_.dialect) == size;
  block.text.resize(size);
  if (right) block.lines = lines_in(block.text);
  lock.lock();
  if (!crew.guessing) return false;
  Crew::Guess guess{block, right};
  crew.waiting.emplace(index, &guess);
  if (index == index_) number_waiting(crew);
  crew.turn.wait(lock, [&] { return guess.is_numbered || !crew.guessing; });
  crew.waiting.erase(index);
  return guess.is_numbered;
}

// One thread does this for all that it can. If each woke the next, waking would set the pace.
void BlockReader::number_waiting(Crew& crew) {
  crew.turn.notify_all();
  while (crew.waiting.contains(index_)) {
    Crew::Guess& guess = *crew.waiting.at(index_);
    if (!guess.is_right || (line_ + guess.block.lines) >> kLineBits != 0) {
      crew.guessing = false;
      text_.read = stream_from(ranges_, offset_);
      buffer_.clear();
      ended_ = false;
      return;
    }
    offset_ += guess.block.text.size();
    number(guess.block);
    guess.is_numbered = true;
  }
}

void BlockReader::for_each_block(const Workers& workers, const std::function<void(Block&)>& task) {
  Crew crew{.claimed_index = index_, .claimed_offset = offset_, .guessing = ranges_ && !ended_};
  workers.for_each(workers.size(), [&](std::size_t) {
    for (Block block;;) {
      std::unique_lock lock(crew.mutex);
      std::uint64_t index = 0;
      try {
        if (!crew.guessing || !next_by_range(block, crew, lock, index)) {
          index = index_;
          if (crew.failure || !next(block)) return;
        }
        lock.unlock();
        task(block);
      } catch (...) {
        if (!lock) lock.lock();
        crew.guessing = false;
        crew.turn.notify_all();
        if (crew.failure && crew.failed_index < index) return;
        crew.failure = std::current_exception();
        crew.failed_index = index;
      }
    }
  });
  if (crew.failure) std::rethrow_exception(crew.failure);
}

}  // namespace dppsi
