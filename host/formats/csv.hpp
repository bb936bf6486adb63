// Records and cells in delimited text.
//
// It follows RFC 4180, and is lenient where files are: any line ending, spaces round a quoted cell, and a
// quote inside an unquoted cell, which is then an ordinary character.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "host/ids/search.hpp"

namespace dppsi {

struct Dialect {
  static constexpr char kOneColumn = '\n';  // never occurs inside a record, outside quotes

  char delimiter = kOneColumn;
  bool quotes = true;
  bool backslashes = false;  // in a quoted cell, one escapes the next character
  bool escapes = false;      // and in any cell, a separator or a line break

  bool operator==(const Dialect&) const = default;
};

struct TextRecord {
  std::string_view text;  // without its line ending
  std::uint64_t line = 0;
  bool has_quote = false;  // or an escape
};

// Walks the records of a text that begins at the start of one.
class RecordCursor {
 public:
  enum class Problem { none, open_quote, stray_quote };

  RecordCursor(std::string_view text, Dialect dialect, std::uint64_t first_line)
      : text_(text), dialect_(dialect), line_(first_line) {}

  // False at the end of the text, or at a problem.
  bool next(TextRecord& record) {
    if (next_end_ == found_ends_ && !find_plain_ends())
      return next_from(dialect_.escapes ? offset_ : find_any(text_, offset_, '\n', '\r', '"'), record);
    const std::size_t end = ends_from_ + ends_[next_end_++];
    record = {{text_.data() + offset_, end - offset_}, line_++};
    offset_ = end + 1;
    return true;
  }

  Problem problem() const { return problem_; }
  std::size_t offset() const { return offset_; }

  // The line of the next record, or of the problem.
  std::uint64_t line() const { return line_; }

 private:
  // The ends of the next lines that have no quote or carriage return. Found together, no line's search waits
  // for the one before.
  [[gnu::noinline]] bool find_plain_ends();

  // Any record, given that it has no quote or line end before `at`.
  [[gnu::noinline]] bool next_from(std::size_t at, TextRecord& record);

  std::string_view text_;
  Dialect dialect_;
  std::uint64_t line_;
  std::size_t offset_ = 0;
  Problem problem_ = Problem::none;

  static constexpr std::size_t kMostEnds = 256;
  std::array<std::uint16_t, kMostEnds + 64> ends_{};
  std::size_t ends_from_ = 0;
  std::size_t next_end_ = 0;
  std::size_t found_ends_ = 0;
  unsigned pause_ = 0;  // records to go before looking again, after finding none
};

std::uint64_t count_line_ends(std::string_view text);

// The size of the longest start of the text that is whole records, when more text may follow.
std::size_t whole_records(std::string_view text, Dialect dialect);

// Calls visit(index, cell) for each cell of a record without quotes, and returns how many there are.
template <class Visit>
std::size_t for_each_plain_cell(std::string_view text, char delimiter, Visit visit) {
  std::size_t count = 0;
  std::size_t start = 0;
  for (std::size_t from = 0; from < text.size() && delimiter != Dialect::kOneColumn; from += kSearchBytes) {
    for (unsigned places = places_from(text, from, delimiter); places != 0; places &= places - 1) {
      const std::size_t end = from + std::countr_zero(places);
      visit(count++, std::string_view(text.data() + start, end - start));
      start = end + 1;
    }
  }
  visit(count++, std::string_view(text.data() + start, text.size() - start));
  return count;
}

// Puts the first `wanted` cells, still quoted, in `cells`. Returns how many cells the record has.
std::size_t split_cells(const TextRecord& record, Dialect dialect, std::size_t wanted,
                        std::vector<std::string_view>& cells);

// A cell's content. It lies inside `cell`, or in `scratch` when quotes had to be undoubled.
std::string_view unquote(std::string_view cell, Dialect dialect, std::string& scratch);

// Whether a quoted cell has text after its closing quote, or has none.
bool has_broken_cell(const TextRecord& record, Dialect dialect);

// The contents of all of a record's cells.
std::vector<std::string> cell_values(const TextRecord& record, Dialect dialect);

}  // namespace dppsi
