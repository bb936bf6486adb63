// Tables that Python reads and writes, behind the library's and the command's interfaces.
#pragma once

#include "cli/tables.hpp"
#include "python/caller.hpp"

namespace dppsi::python {

// `table` is a dppsi._tables.Table, which must outlive the reader.
std::shared_ptr<TableReader> reader_of(nb::handle table, Caller& caller);

// A result's rows, a bit each, as Arrow lays out a mask.
class RowMask {
 public:
  void add(std::span<const std::uint64_t> rows);
  nb::bytes bytes() const { return nb::bytes(bits_.data(), bits_.size()); }

 private:
  std::vector<std::uint8_t> bits_;
};

// Parquet through dppsi._parquet. It is made and destroyed with the GIL.
std::unique_ptr<cli::Parquet> parquet_support(Caller& caller, const std::stop_token& stop);

}  // namespace dppsi::python
