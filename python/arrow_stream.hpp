// Reads a table through the Arrow C stream interface, with no Arrow library.
#pragma once

#include <functional>
#include <span>
#include <string_view>

namespace dppsi::python {

using RowBatch =
    std::function<void(std::span<const std::string_view> ids, std::span<const std::string_view> amounts)>;

// `stream` is an ArrowArrayStream of large_binary columns: the ids, then any amounts. A null is handed on as
// an empty value. The stream stays its owner's to release.
void read_arrow_stream(void* stream, const RowBatch& take);

}  // namespace dppsi::python
