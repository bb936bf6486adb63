// Tables on disk: CSV, TSV or one id per line, plain or compressed.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "dppsi/error.hpp"
#include "dppsi/options.hpp"

namespace dppsi {

// An empty setting is detected from the file.
struct InputTable {
  std::vector<std::string> paths;            // a file, its parts, or their folder; "-" is standard input
  std::vector<std::string> id_columns = {};  // names, or numbers from 1 without a header
  std::string delimiter = {};                // one character, or comma, semicolon, tab, pipe or none
  std::string encoding = {};                 // any name that ICU knows
  std::string decimal = {};                  // point or comma
  bool no_header = false;
  std::string quotes = {};  // a quote in a quoted cell is double, or has a backslash; or there are none
};

struct OutputTable {
  std::string path;       // "-" is standard output
  bool verbatim = false;  // leave cells that a spreadsheet would run as they are
};

struct RowCounts {
  std::uint64_t rows = 0;
  std::uint64_t empty = 0;
  std::uint64_t invalid = 0;
  std::uint64_t repeated = 0;  // rows whose id an earlier row has
  std::uint64_t ruined = 0;    // ids that a spreadsheet has turned into numbers such as 4.47912E+11
  std::map<std::string, std::uint64_t> placeholders = {};  // rows skipped, by cause
  std::uint64_t placeholder_amounts = 0;
};

// What check_table() found. The format is that of the first part.
struct TableSummary {
  std::string compression;
  std::string encoding;
  std::string delimiter;
  std::uint64_t header_line = 0;  // 0 without a header
  std::vector<std::string> columns;
  std::vector<std::string> id_columns;
  std::uint64_t ids = 0;  // distinct and valid
  RowCounts counts;
  std::vector<std::pair<std::string, std::string>> examples;  // values before and after normalising
  std::vector<std::string> warnings;
};

// Reads a table as a run would, with no peer.
DPPSI_API TableSummary check_table(const InputTable& table, const RunOptions& options = {},
                                   const std::vector<std::string>& sums = {});
DPPSI_API std::string to_json(const TableSummary& summary);

}  // namespace dppsi
