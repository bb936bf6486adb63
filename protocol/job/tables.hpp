// A job's tables. The library reads and writes text and Arrow streams, and a platform may add Parquet.
#pragma once

#include "host/arrow/row_store.hpp"
#include "protocol/job/result_file.hpp"
#include "protocol/options/settings.hpp"

namespace dppsi::job {

class Parquet {
 public:
  using Write = std::function<void(std::string_view)>;

  virtual ~Parquet() = default;

  // `paths` are as the user gave them, and `parts` are the files in them.
  virtual std::shared_ptr<TableReader> reader(const std::vector<std::string>& paths,
                                              const std::vector<std::string>& parts) = 0;

  // Each makes a whole file: of a stream, or of some rows of one of those readers.
  virtual void write(OwnedStream stream, const Write& write) = 0;
  virtual void write(TableReader& input, const RowMask& rows, const Write& write) = 0;
};

// Gives the table a reader if it is Parquet.
void open_table(InputTable& table, Parquet* parquet);

// The files of a receiver's rows and estimates. They are created at once.
class ResultTables {
 public:
  ResultTables(const options::Settings& settings, Parquet* parquet, bool leads);

  const OutputTable& output() const { return output_; }
  void add(std::span<const std::uint64_t> rows);
  void write_rows();
  void write_estimates(const ReceiverReport& report);

 private:
  std::string keep_row_numbers() const;

  const options::Settings& settings_;
  Parquet* parquet_;
  OutputTable output_;
  std::optional<ResultFile> parquet_file_;
  std::optional<ResultFile> estimates_file_;
  OwnedStream stream_;
  RowMask rows_;
};

}  // namespace dppsi::job
