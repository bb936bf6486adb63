// Finding a table's separator, header and columns from its first lines.
//
// No row may change how another is read, or one person could move many. So the header is the first line that
// can be one, and whatever is decided by a vote of the rows needs a lead that one row cannot turn round.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "host/formats/folder.hpp"
#include "host/formats/sample.hpp"
#include "host/formats/table_options.hpp"

namespace dppsi {

constexpr const char* kQuoteAdvice =
    "pass --quotes none if quotes are ordinary characters, or --quotes backslash if a backslash escapes them";

// The columns that are read beside the ids.
struct PayloadColumns {
  std::vector<std::string> sums = {};
  std::vector<std::string> by = {};
  bool amounts_alone = false;  // no amount may decide how another is read
};

struct Layout {
  Dialect dialect;
  std::string header;             // as written; empty without one
  std::uint64_t header_line = 0;  // 0 without one
  std::uint64_t data_line = 1;
  std::vector<std::string> columns;  // names, or numbers without a header
  std::vector<std::size_t> id_columns;
  std::vector<std::size_t> sum_columns;
  std::vector<std::size_t> group_columns;
  std::vector<char> decimal_marks;  // for each sum; 0 when the first lines do not show it
  std::optional<std::size_t> currency_column;
  // Of the first rows: their least number of cells, from the columns' number up, and for each column the
  // shapes of its cells in such rows.
  std::size_t usual_width = 0;
  std::vector<std::uint32_t> shapes;
  Partition partition;              // its values are the columns from kMostColumns on
  bool has_borrowed_names = false;  // from an earlier part's header
  std::vector<std::string> warnings;

  bool has_names() const { return header_line > 0 || has_borrowed_names; }
  const std::string& name_of(std::size_t column) const {
    return column < kMostColumns ? columns[column] : partition[column - kMostColumns].first;
  }
};

// What is known of a part before it is opened.
struct PartSetting {
  ReadingRules rules = {};
  Partition partition = {};
  const Layout* lead = nullptr;  // of the first part with any columns, if that is an earlier one
};

// The columns with this name: those that match exactly if any do, and otherwise in any case.
std::vector<std::size_t> find_columns(const std::vector<std::string>& cells, const std::string& name);

// `head` is whole lines of UTF-8. Throws an error that names the flag that would settle a doubt.
Layout detect_layout(std::string_view head, const InputTable& table, const PayloadColumns& payload,
                     const std::string& name, const PartSetting& setting);

// One bit, which cells with the same kinds of character share.
std::uint32_t shape_of(std::string_view cell);

}  // namespace dppsi
