// Records and cells in delimited text.
//
// It follows RFC 4180, and is lenient where files are: any line ending, spaces round a quoted cell, and a
// quote inside an unquoted cell, which is then an ordinary character.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace dppsi {

struct Dialect {
  static constexpr char kOneColumn = '\n';  // never occurs inside a record, outside quotes

  char delimiter = kOneColumn;
  bool quotes = true;

  bool operator==(const Dialect&) const = default;
};

struct TextRecord {
  std::string_view text;  // without its line ending
  std::uint64_t line = 0;
  bool has_quote = false;
};

// Walks the records of a text that begins at the start of one.
class RecordCursor {
 public:
  enum class Problem { none, open_quote, stray_quote };

  RecordCursor(std::string_view text, Dialect dialect, std::uint64_t first_line)
      : text_(text), dialect_(dialect), line_(first_line) {}

  // False at the end of the text, or at a problem.
  bool next(TextRecord& record);

  Problem problem() const { return problem_; }
  std::size_t offset() const { return offset_; }

  // The line of the next record, or of the problem.
  std::uint64_t line() const { return line_; }

 private:
  std::string_view text_;
  Dialect dialect_;
  std::uint64_t line_;
  std::size_t offset_ = 0;
  Problem problem_ = Problem::none;
};

std::uint64_t count_line_ends(std::string_view text);

// The size of the longest start of the text that is whole records, when more text may follow.
std::size_t whole_records(std::string_view text, Dialect dialect);

// Puts the first `wanted` cells, still quoted, in `cells`. Returns how many cells the record has.
std::size_t split_cells(const TextRecord& record, Dialect dialect, std::size_t wanted,
                        std::vector<std::string_view>& cells);

// A cell's content. It lies inside `cell`, or in `scratch` when quotes had to be undoubled.
std::string_view unquote(std::string_view cell, Dialect dialect, std::string& scratch);

// The contents of all of a record's cells.
std::vector<std::string> cell_values(const TextRecord& record, Dialect dialect);

// The offset of the first of these characters at or after `from`, or the text's size.
template <class... Chars>
std::size_t find_any(std::string_view text, std::size_t from, Chars... wanted) {
  using Block = char __attribute__((vector_size(16)));
  using Halves = std::uint64_t __attribute__((vector_size(16)));
  for (; from + sizeof(Block) <= text.size(); from += sizeof(Block)) {
    Block block;
    __builtin_memcpy(&block, text.data() + from, sizeof block);
    const auto hits = Halves(((block == wanted) | ...));
    if (hits[0] != 0) return from + __builtin_ctzll(hits[0]) / 8;
    if (hits[1] != 0) return from + 8 + __builtin_ctzll(hits[1]) / 8;
  }
  while (from < text.size() && ((text[from] != wanted) && ...)) ++from;
  return from;
}

}  // namespace dppsi
