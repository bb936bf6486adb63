// Tables that Python reads, behind the library's interface. They cross as Arrow
// streams.
#pragma once

#include "dppsi/files.hpp"
#include "host/arrow/row_store.hpp"
#include "python/caller.hpp"

namespace dppsi::python {

// `table` is a dppsi._tables.Table, which must outlive the reader. With a store, its kept columns go there.
std::shared_ptr<TableReader> reader_of(nb::handle table, Caller& caller,
                                       std::shared_ptr<RowStore> store = {});

// What pyarrow.RecordBatchReader._import_from_c_capsule() takes.
nb::capsule capsule_of(OwnedStream stream);

// Of a reader from reader_of().
nb::handle table_behind(TableReader& reader);

// The offsets and the bytes of a stream's one column as text. `use` is amount, text, or an id's type.
nb::tuple cell_texts(const nb::capsule& column, const std::string& use);

}  // namespace dppsi::python
