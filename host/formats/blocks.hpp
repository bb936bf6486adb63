// One pass over one file: its layout, then its data in blocks of whole records, for threads to share.
#pragma once

#include <functional>
#include <mutex>

#include "host/formats/layout.hpp"
#include "host/formats/stream.hpp"
#include "host/system/workers.hpp"

namespace dppsi {

constexpr std::size_t kMostRowBytes = std::size_t{8} << 20;

// In a table, a row's number is its part's index and then this many bits for its line.
constexpr int kLineBits = 36;

struct Block {
  std::string text;
  std::uint64_t index = 0;
  std::uint64_t first_line = 0;
  std::uint64_t lines = 0;
};

// A file is cut into the same blocks on every pass and on every rank. With `ranges`, threads read a plain
// file side by side.
class BlockReader {
 public:
  BlockReader(Stream bytes, std::string name, const InputTable& table, const PayloadColumns& payload,
              bool raw, const PartSetting& setting = {}, Ranges ranges = {});

  const std::string& name() const { return name_; }
  const Layout& layout() const { return layout_; }
  bool quotes_are_declared() const { return quotes_are_declared_; }
  const TextStream& text() const { return text_; }

  // One past the last line read so far.
  std::uint64_t end_line() const { return line_; }

  // Calls `task` for every block, on several threads. A call may wait for those of earlier blocks. If some
  // fail, the error of the earliest block is thrown.
  void for_each_block(const Workers& workers, const std::function<void(Block&)>& task);

  // These two are thread-safe. `decode` makes a block UTF-8, and comes before `for_each_record`.
  // Only the cells that the job uses must be sound text. Other bytes are passed through.
  BlockEncoding decode(Block& block) const;

  template <class Visit>
  void for_each_record(const Block& block, Visit visit) const {
    RecordCursor cursor(block.text, layout_.dialect, block.first_line);
    for (TextRecord record; cursor.next(record);) visit(record);
    if (cursor.problem() != RecordCursor::Problem::none) throw_bad_quote(cursor);
  }

 private:
  struct Crew;

  [[noreturn]] void throw_bad_quote(const RecordCursor& cursor) const;
  BlockEncoding encoding_of(std::string_view text, std::uint64_t first_line) const;
  std::string used_cells(const Block& block) const;
  void detect(const std::string& head, const std::function<Layout(std::string_view)>& layout_of);
  bool next(Block& block);
  void number(Block& block);
  bool next_by_range(Block& block, Crew& crew, std::unique_lock<std::mutex>& lock, std::uint64_t& index);
  void number_waiting(Crew& crew);
  std::size_t guess_size(std::uint64_t offset) const;
  std::size_t read_whole_records(std::size_t size, Dialect dialect);

  std::string name_;
  bool raw_;
  bool refuses_east_asian_;
  bool quotes_are_declared_;
  TextStream text_;
  Layout layout_;
  Ranges ranges_;
  std::uint64_t offset_ = 0;  // of the next block, while there are ranges
  std::string buffer_;
  bool ended_ = false;
  std::uint64_t line_ = 1;
  std::uint64_t index_ = 0;
};

}  // namespace dppsi
