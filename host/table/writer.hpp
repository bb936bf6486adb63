// Writes the result: the input's header and marked rows, in its order, as UTF-8.
#pragma once

#include "host/sort/marks.hpp"
#include "host/table/table_source.hpp"

namespace dppsi {

// Whether a spreadsheet would run the cell. A phone number, a negative number or base64 is no formula.
bool is_formula(std::string_view content);

class TableWriter {
 public:
  // Creates the file now, so that a bad path is found before the run.
  TableWriter(TableSource& source, const OutputTable& output)
      : source_(source), file_(output.path), verbatim_(output.verbatim) {}

  // Reads the input a second time. Returns how many cells were given an apostrophe.
  std::uint64_t write(Marks& rows);

 private:
  std::uint64_t write_part(std::size_t part, Marks& rows);
  std::uint64_t copy_rows(const BlockReader& reader, const Block& block, ByteSpan bits,
                          std::string& out) const;
  bool may_escape(std::string_view text, Dialect dialect) const;
  std::uint64_t append_record(std::string& out, const TextRecord& record, Dialect dialect) const;

  TableSource& source_;
  AtomicFile file_;
  bool verbatim_;
  bool has_header_ = false;
};

}  // namespace dppsi
