// Rows that are kept as they were read, within the memory limit, until a result says which of them to give
// back.
#pragma once

#include <memory>

#include "dppsi/options.hpp"
#include "host/arrow/column.hpp"
#include "host/sort/storage.hpp"

namespace dppsi {

// A bit for each row, as Arrow lays out a mask.
struct RowMask {
  void add(std::span<const std::uint64_t> ascending_rows);
  bool has(std::uint64_t row) const {
    return row / 8 < bits.size() && ((bits[row / 8] >> (row % 8)) & 1) != 0;
  }

  Bytes bits;
};

// It must be held by a shared_ptr, since its streams keep it alive.
class RowStore : public std::enable_shared_from_this<RowStore> {
 public:
  // It takes a 32nd of the memory limit, and spills the rest.
  explicit RowStore(const RunOptions& options);

  // The plain types of the rows that follow. A change begins a new part.
  void use_columns(std::vector<ArrowType> columns);

  // Calls save(out) to save one value for each column.
  template <class Save>
  void add_row(Save save) {
    const std::size_t start = pending_.size();
    pending_.resize(start + 5, 1);
    save(pending_);
    store(&pending_[start], static_cast<std::uint32_t>(pending_.size() - start - 4));
    ++rows_;
    if (pending_.size() >= kMiB) end_block();
  }

  // Comes after the last row.
  void end_block();

  std::size_t parts() const { return types_.size(); }

  // The rows of one part: all of them, or those in a mask of all the parts' rows.
  OwnedStream stream(std::size_t part = 0, std::shared_ptr<const RowMask> mask = {});

 private:
  struct Block {
    std::size_t part;
    std::uint64_t offset;
    std::size_t size;
    std::uint64_t end_row;
  };
  struct Cursor;

  Storage storage_;
  Tape tape_{storage_};
  std::vector<ArrowType> types_;
  std::vector<Block> blocks_;
  Bytes pending_;
  std::uint64_t rows_ = 0;
};

}  // namespace dppsi
