// Reads a table through the Arrow C stream interface, with no Arrow library.
#pragma once

#include "dppsi/files.hpp"

namespace dppsi::python {

// `stream` is an ArrowArrayStream of large_binary columns: the wanted ids, amounts and texts. A null is
// handed on as an empty value. The stream stays its owner's to release.
void read_arrow_stream(void* stream, const TableReader::Wanted& wanted,
                       const std::function<void(TableReader::Cells)>& take);

}  // namespace dppsi::python
