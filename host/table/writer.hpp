// Writes the result: the input's header and marked rows, in its order, as UTF-8.
#pragma once

#include "host/sort/marks.hpp"
#include "host/table/table_source.hpp"

namespace dppsi {

// Whether a spreadsheet would run the cell. A phone number, a negative number or base64 is no formula.
bool is_formula(std::string_view content);

// Adds a cell of a CSV file, with quotes and an apostrophe if it needs them. Returns whether it got the
// latter.
bool append_cell(std::string& out, std::string_view content, bool verbatim);

// Reads the table again, and writes its marked rows as CSV. Returns how many cells were given an apostrophe.
std::uint64_t write_rows(TableReader& table, std::uint64_t row_count, Marks& rows, AtomicFile& file,
                         bool verbatim, Monitor& monitor);

class TableWriter {
 public:
  // Creates the file now, so that a bad path is found before the run.
  TableWriter(TableSource& source, const OutputTable& output)
      : source_(source), on_cells_(output.on_cells), verbatim_(output.verbatim) {
    if (!on_cells_) file_.emplace(output.path);
  }

  // Reads the input a second time. Returns how many cells were given an apostrophe.
  std::uint64_t write(Marks& rows);

 private:
  std::uint64_t write_part(std::size_t part, Marks& rows);
  std::uint64_t copy_rows(const BlockReader& reader, const Block& block, ByteSpan bits,
                          std::string& out) const;
  bool may_escape(std::string_view text, Dialect dialect) const;
  std::uint64_t append_record(std::string& out, const TextRecord& record, Dialect dialect) const;

  TableSource& source_;
  decltype(OutputTable::on_cells) on_cells_;
  std::optional<AtomicFile> file_;
  bool verbatim_;
  bool has_header_ = false;
};

}  // namespace dppsi
