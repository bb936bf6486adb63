// From an Arrow value to the text that a CSV file would hold for it.
#pragma once

#include <functional>

#include "host/arrow/type.hpp"

namespace dppsi {

// Digests and UUIDs are ids whose 32 or 16 bytes may stand as they are.
enum class CellUse { id, digest, uuid, amount, text };

// Takes a value's bytes, and appends its text.
using CellWriter = std::function<void(std::string_view bytes, std::string& out)>;

// Empty where the bytes are the text. Throws a FileError for a type that cannot serve that use.
CellWriter cell_writer(const ArrowType& column, CellUse use);

}  // namespace dppsi
