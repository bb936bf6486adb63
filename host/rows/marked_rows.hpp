// Writes the result: the input's header and marked rows, in its order, as UTF-8.
#pragma once

#include "host/formats/endings.hpp"
#include "host/formats/packer.hpp"
#include "host/rows/table_source.hpp"
#include "host/sort/marks.hpp"

namespace dppsi {

// An output of text, which is compressed if its name asks for that.
class TextFile {
 public:
  explicit TextFile(const std::string& path)
      : is_tsv(format_named_by(path) == kTsv), file_(path), packer_(path) {}

  const bool is_tsv;

  void write(std::string_view text) { file_.write(packer_.pack(text)); }

  // As for an AtomicFile.
  std::optional<std::uint64_t> set_aside(std::size_t size) {
    return packer_.ending().empty() ? file_.set_aside(size) : std::nullopt;
  }
  void write_at(std::uint64_t offset, std::string_view text) const { file_.write_at(offset, text); }

  void commit() {
    file_.write(packer_.pack({}, true));
    file_.commit();
  }

 private:
  AtomicFile file_;
  Packer packer_;
};

// Reads the table again, and writes its marked rows as CSV. Returns how many cells were given an apostrophe.
std::uint64_t write_rows(TableReader& table, std::uint64_t row_count, Marks& rows, TextFile& file,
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
  bool writes_cells(const Layout& layout) const;
  std::uint64_t write_header(const BlockReader& reader);
  std::uint64_t write_part(std::size_t part, Marks& rows);
  std::uint64_t copy_rows(const BlockReader& reader, const Block& block, ByteSpan bits,
                          std::string& out) const;

  TableSource& source_;
  decltype(OutputTable::on_cells) on_cells_;
  std::optional<TextFile> file_;
  bool verbatim_;
  bool has_header_ = false;
  // Of all parts together, where they differ. Rows are then written anew, cell by cell.
  std::vector<std::string> columns_;
  char delimiter_ = ',';
};

}  // namespace dppsi
