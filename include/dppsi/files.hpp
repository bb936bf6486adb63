// Tables: files of CSV, TSV or one id per line, plain or compressed, and Arrow streams.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dppsi/arrow.h"
#include "dppsi/error.hpp"
#include "dppsi/options.hpp"

namespace dppsi {

// Implement this for a table in another format, or in memory. A run calls it from one thread at a time.
class DPPSI_API TableReader {
 public:
  // Columns, by name. Ids must be exact, so a reader should refuse a type that rounds.
  struct Wanted {
    std::vector<std::string> ids;
    std::vector<std::string> amounts;
    std::vector<std::string> texts;
    std::vector<std::string> id_types = {};  // for each of `ids`, as in IdRules
    std::vector<std::string> kept = {};      // the ids' columns and the table's `keep`, once each
    // The last of `texts` is only for a warning, so a reader that cannot give it may give empty cells.
    bool ends_with_extra = false;
  };

  // Their cells, as the text that a CSV file would hold, row by row.
  struct Cells {
    std::span<const std::string_view> ids;
    std::span<const std::string_view> amounts = {};
    std::span<const std::string_view> texts = {};
    std::uint64_t bytes = 0;  // their share of bytes(), for progress
  };

  virtual ~TableReader() = default;

  virtual std::vector<std::string> columns() = 0;
  // The fields inside those that hold records, such as user.email. They may be wanted too.
  virtual std::vector<std::string> fields() { return {}; }
  virtual std::uint64_t bytes() { return 0; }

  // Gives all the rows, in batches. It is called a second time only to write them to an output.
  virtual void read(const Wanted& wanted, const std::function<void(const Cells&)>& take) = 0;
};

// Implement this for text files that are not on a local disk, such as those of an archive or an object store.
// A run calls it from one thread at a time, and throws what it throws.
class DPPSI_API FileSystem {
 public:
  struct Entry {
    bool is_folder = false;
    std::uint64_t size = 0;  // 0 if it is not known
  };
  using Read = std::function<std::size_t(std::span<char>)>;  // fills some of it; 0 only at the end

  virtual ~FileSystem() = default;

  virtual std::optional<Entry> find(const std::string& path) = 0;
  virtual std::vector<std::string> names_in(const std::string& folder) = 0;
  virtual Read open(const std::string& path) = 0;  // it must give the same bytes each time
};

// An empty setting is detected from the file.
struct InputTable {
  std::vector<std::string> paths;            // a file, its parts, or their folder; "-" is standard input
  std::vector<std::string> id_columns = {};  // names, or numbers from 1
  std::string delimiter = {};                // one character, or comma, semicolon, tab, pipe or none
  std::string encoding = {};                 // any name that ICU knows
  std::string decimal = {};                  // point or comma
  bool no_header = false;
  std::string quotes = {};  // a quote in a quoted cell is double, or has a backslash; or there are none
  // Reads in place of `paths`. Without an output, the result is then the numbers of the rows.
  std::shared_ptr<TableReader> reader = {};
  // In place of both: record batches. use_table() takes the stream over, and leaves the caller's struct
  // released.
  ArrowArrayStream* stream = nullptr;
  std::vector<std::string> keep = {};      // the stream's columns that an output has beside the ids
  std::shared_ptr<FileSystem> files = {};  // where `paths` lead, if not to local files
};

struct OutputTable {
  std::string path;       // "-" is standard output
  bool verbatim = false;  // leave cells that a spreadsheet would run as they are
  // In place of `path`, for an input of files: takes the result's cells, row by row, in one or more batches.
  std::function<void(const std::vector<std::string>& columns, const std::vector<std::string>& cells)>
      on_cells = {};
  // In place of both: run() fills this struct in with the result's rows, and the caller releases it. A file's
  // columns are all text, and a stream's keep their types.
  ArrowArrayStream* stream = nullptr;
  bool figures_only = false;  // a table of files may then go without an output
  // With a `stream`: takes the result's line numbers in a file, or its row numbers, before any row is copied.
  std::function<void(std::span<const std::uint64_t>)> on_numbers = {};
};

struct RowCounts {
  std::uint64_t rows = 0;
  std::uint64_t empty = 0;
  std::uint64_t invalid = 0;
  std::uint64_t repeated = 0;  // rows whose id an earlier row has
  std::uint64_t ruined = 0;    // ids that a spreadsheet has turned into numbers such as 4.47912E+11
  std::map<std::string, std::uint64_t> placeholders = {};  // rows skipped, by cause
  std::uint64_t placeholder_amounts = 0;
  // For each id column, how many of a sample of the ids have each shape, such as "12 digits".
  std::vector<std::map<std::string, std::uint64_t>> shapes = {};
  std::vector<std::string> skipped_files = {};  // those in the input's folders that are no part of it
};

// What a run with those People options would make of a table.
struct PeopleSummary {
  std::string earliest;  // of all the times, in UTC; empty without any
  std::string latest;
  std::uint64_t rows_in_use = 0;
  std::uint64_t people = 0;  // with a row in use and a valid key
  std::uint64_t shared_values = 0;
  std::uint64_t sender_entries = 0;  // in either role's list, before its padding
  std::uint64_t receiver_entries = 0;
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
  std::string phone_rules = {};  // with the id type phone, libphonenumber's edition
  // For each `by` column: its values and their numbers of rows, the commonest first.
  std::map<std::string, std::vector<std::pair<std::string, std::uint64_t>>> values = {};
  std::optional<PeopleSummary> people = {};
};

// Reads a table as a run would, with no peer.
DPPSI_API TableSummary check_table(const InputTable& table, const RunOptions& options = {},
                                   const std::vector<std::string>& sums = {});
DPPSI_API TableSummary check_table(const InputTable& table, const RunOptions& options,
                                   const std::vector<std::string>& sums, const std::vector<std::string>& by);
DPPSI_API std::string to_json(const TableSummary& summary);

// The lines of a text file, for a Measure's `groups`.
DPPSI_API std::vector<std::string> read_groups(const std::string& path);

}  // namespace dppsi
