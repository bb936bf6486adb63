// A table's first rows under one separator, and what they suggest without the help of a column's name.
#pragma once

#include <optional>
#include <span>

#include "host/formats/csv.hpp"

namespace dppsi {

constexpr std::size_t kMostColumns = 65536;

// A name without its case or the space round it.
std::string name_key(std::string_view name);

// Whether a cell is plainly no column's name: an address or a number.
bool looks_like_data(const std::string& cell);

// The column that a name such as "3" may stand for, from 0.
std::optional<std::size_t> column_numbered(std::string_view name);

// The first rows that are not blank.
struct Sample {
  struct Row {
    TextRecord record;
    std::uint64_t next_line;
    std::vector<std::string> cells;
    std::size_t filled;
  };

  Sample(std::string_view text, Dialect chosen, std::uint64_t first_line, const std::string& name);

  // How many rows after `row` are as wide as it is.
  std::size_t support(std::size_t row) const;

  // The first row of the commonest width. There is a row.
  std::size_t usual_row() const;
  bool is_broken() const;

  Dialect dialect;
  std::vector<Row> rows;
  std::uint64_t broken_line = 0;
};

// Of samples in the order of preference, the last of which is for one column or for the only separator.
struct SeparatorVote {
  explicit SeparatorVote(std::span<const Sample> samples);

  const Sample* winner;
  const Sample* rival = nullptr;  // one that a single row could put ahead
};

// For a table whose rows have one value each.
struct HeaderGuess {
  HeaderGuess(const Sample& sample, bool skips_comments);

  std::optional<std::size_t> header;  // its row
  bool is_clear = false;              // and would be with any one row more, less or changed
};

}  // namespace dppsi
