#include "python/arrow_stream.hpp"

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

#include "dppsi/error.hpp"

namespace dppsi::python {
namespace {

// The layouts that the Arrow C interfaces fix.
struct Array {
  std::int64_t length, null_count, offset, buffer_count, child_count;
  const void** buffers;
  Array** children;
  Array* dictionary;
  void (*release)(Array*);
  void* owner_data;
};

struct ArrayStream {
  void* get_schema;
  int (*get_next)(ArrayStream*, Array*);
  const char* (*get_last_error)(ArrayStream*);
  void (*release)(ArrayStream*);
  void* owner_data;
};

std::string_view value_at(const Array& column, std::int64_t row) {
  row += column.offset;
  const auto* valid = static_cast<const std::uint8_t*>(column.buffers[0]);
  if (valid != nullptr && ((valid[row / 8] >> (row % 8)) & 1) == 0) return {};
  const auto* offsets = static_cast<const std::int64_t*>(column.buffers[1]);
  return {static_cast<const char*>(column.buffers[2]) + offsets[row],
          static_cast<std::size_t>(offsets[row + 1] - offsets[row])};
}

}  // namespace

void read_arrow_stream(void* stream, const TableReader::Wanted& wanted,
                       const std::function<void(TableReader::Cells)>& take) {
  auto* source = static_cast<ArrayStream*>(stream);
  for (;;) {
    Array table{};
    if (source->get_next(source, &table) != 0) {
      const char* reason = source->get_last_error(source);
      throw FileError(std::string("cannot read the Arrow stream: ") +
                      (reason != nullptr ? reason : "no reason given"));
    }
    if (table.release == nullptr) return;
    const std::unique_ptr<Array, void (*)(Array*)> releaser(&table, table.release);
    Array* const* next = table.children;
    const auto cells_of = [&](std::size_t columns) {
      std::vector<std::string_view> cells(table.length * columns);
      for (std::size_t column = 0; column < columns; ++column, ++next) {
        for (std::int64_t row = 0; row < table.length; ++row)
          cells[row * columns + column] = value_at(**next, table.offset + row);
      }
      return cells;
    };
    const std::vector<std::string_view> ids = cells_of(wanted.ids.size());
    const std::vector<std::string_view> amounts = cells_of(wanted.amounts.size());
    take({ids, amounts, cells_of(wanted.texts.size())});
  }
}

}  // namespace dppsi::python
