// The tables that a job writes.
#pragma once

#include <variant>

#include "api/job/formats.hpp"
#include "api/job/result_file.hpp"

namespace dppsi::job {

// The files of a receiver's rows and estimates. They are created at once.
class ResultTables {
 public:
  ResultTables(const options::Settings& settings, MoreFormats* formats, bool leads);

  const OutputTable& output() const { return output_; }
  void add(std::span<const std::uint64_t> rows);
  void write_rows();
  void write_estimates(std::variant<const ReceiverReport*, const Series*> figures);

 private:
  const options::Settings& settings_;
  MoreFormats* formats_;
  OutputTable output_;
  std::optional<ResultFile> rows_file_;
  std::optional<ResultFile> estimates_file_;
  OwnedStream stream_;
  RowMask rows_;
};

}  // namespace dppsi::job
