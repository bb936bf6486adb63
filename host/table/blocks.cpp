#include "host/table/blocks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <exception>
#include <mutex>

#include "host/table/rows.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kHeadBytes = kMiB;
constexpr std::size_t kBlockBytes = 256 * kKiB;

}  // namespace

BlockReader::BlockReader(Stream bytes, std::string name, const InputTable& table,
                         const std::vector<std::string>& sums, bool raw)
    : name_(std::move(name)), raw_(raw), text_(open_text(std::move(bytes), name_, table.encoding)) {
  const Dialect plain_lines{Dialect::kOneColumn, false};
  const std::size_t head_size = read_whole_records(kHeadBytes, plain_lines);
  Block head{buffer_.substr(0, head_size), 0, 1};
  decode(head);
  layout_ = detect_layout(head.text, table, sums, name_);

  RecordCursor lines(buffer_, plain_lines, 1);
  for (TextRecord skipped; lines.line() < layout_.data_line && lines.next(skipped);) {
  }
  buffer_.erase(0, lines.offset());
  line_ = layout_.data_line;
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

std::optional<Block> BlockReader::next() {
  const std::size_t size = read_whole_records(kBlockBytes, layout_.dialect);
  if (size == 0) return std::nullopt;
  Block block{std::move(buffer_), index_++, line_};
  buffer_ = block.text.substr(size);
  block.text.resize(size);
  block.lines =
      count_line_ends(block.text) + (block.text.ends_with('\n') || block.text.ends_with('\r') ? 0 : 1);
  line_ += block.lines;
  if ((line_ >> kLineBits) != 0)
    throw_at_line(name_, block.first_line, "too many lines for one file; split it into parts");
  return block;
}

void BlockReader::for_each_block(const Workers& workers, const std::function<void(Block&)>& task) {
  std::mutex mutex;
  std::exception_ptr failure;
  std::uint64_t failed_index = 0;
  workers.for_each(workers.size(), [&](std::size_t) {
    for (;;) {
      std::unique_lock lock(mutex);
      const std::uint64_t index = index_;
      try {
        std::optional<Block> block;
        if (!failure) workers.serially([&] { block = next(); });
        if (!block) return;
        lock.unlock();
        task(*block);
      } catch (...) {
        if (!lock) lock.lock();
        if (failure && failed_index < index) return;
        failure = std::current_exception();
        failed_index = index;
      }
    }
  });
  if (failure) std::rethrow_exception(failure);
}

}  // namespace dppsi
