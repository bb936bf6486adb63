// Tables that Python reads and writes, behind the library's and the job's interfaces. They cross as Arrow
// streams.
#pragma once

#include "protocol/job/tables.hpp"
#include "python/caller.hpp"

namespace dppsi::python {

// `table` is a dppsi._tables.Table, which must outlive the reader. With a store, its kept columns go there.
std::shared_ptr<TableReader> reader_of(nb::handle table, Caller& caller,
                                       std::shared_ptr<RowStore> store = {});

// What pyarrow.RecordBatchReader._import_from_c_capsule() takes.
nb::capsule capsule_of(OwnedStream stream);

// Parquet through dppsi._parquet. It is made and destroyed with the GIL.
std::unique_ptr<job::Parquet> parquet_support(Caller& caller, const std::stop_token& stop);

}  // namespace dppsi::python
