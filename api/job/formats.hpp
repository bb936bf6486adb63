// What a platform adds to the library's text files and Arrow streams. The Python package has it all: Parquet,
// JSON, workbooks, archives, lake tables and object stores.
#pragma once

#include "api/options/settings.hpp"
#include "host/arrow/row_store.hpp"

namespace dppsi::job {

class MoreFormats {
 public:
  virtual ~MoreFormats() = default;

  // Returns the URL without its secrets and options, which is the name that the other calls take.
  virtual std::string locate(const std::string& url) = 0;

  // Gives the table a reader, or a file system, if it needs one. Returns any warnings.
  virtual std::vector<std::string> open(InputTable& table, const options::Settings& settings,
                                        bool gives_rows) = 0;

  virtual bool has_opened_a_workbook() const = 0;

  // Each makes a whole file in the format of that name: of a stream, or of some rows of one of those readers.
  virtual void write(const std::string& name, OwnedStream stream, const TextSink& write) = 0;
  virtual void write(const std::string& name, TableReader& input, const RowMask& rows,
                     const TextSink& write) = 0;

  // Throws unless the object can be written. Returns the start of what it holds now, if that can be read.
  virtual std::optional<std::string> try_upload(const std::string& url) = 0;
  virtual void upload(const std::string& path, const std::string& url) = 0;
};

}  // namespace dppsi::job
