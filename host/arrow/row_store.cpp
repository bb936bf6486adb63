#include "host/arrow/row_store.hpp"

#include <cerrno>

#include "host/system/machine.hpp"

namespace dppsi {

void RowMask::add(std::span<const std::uint64_t> ascending_rows) {
  if (!ascending_rows.empty()) bits.resize(ascending_rows.back() / 8 + 1);
  for (const std::uint64_t row : ascending_rows) bits[row / 8] |= 1 << (row % 8);
}

RowStore::RowStore(const RunOptions& options)
    : storage_((options.memory_limit != 0 ? options.memory_limit : default_memory_limit()) / 32,
               spill_folder(options.temp_dir)) {}

void RowStore::use_columns(std::vector<ArrowType> columns) {
  ArrowType type("+s", "", std::move(columns));
  if (!types_.empty() && types_.back() == type) return;
  end_block();
  types_.push_back(std::move(type));
}

void RowStore::end_block() {
  if (pending_.empty()) return;
  blocks_.push_back({types_.size() - 1, tape_.bytes(), pending_.size(), rows_});
  tape_.append(pending_, 1);
  pending_.clear();
}

struct RowStore::Cursor {
  void give_next(ArrowArray* out) {
    const std::vector<Block>& blocks = store->blocks_;
    while (next < blocks.size() && blocks[next].part < part) ++next;
    *out = {};
    if (next == blocks.size() || blocks[next].part > part) return;
    Bytes saved(blocks[next].size);
    store->tape_.copy(blocks[next].offset, saved);
    ArrowBuilder builder(store->types_[part]);
    std::uint64_t row = next > 0 ? blocks[next - 1].end_row : 0;
    for (std::size_t at = 0; at < saved.size(); at += 4 + load<std::uint32_t>(&saved[at]), ++row) {
      if (const std::uint8_t* values = &saved[at + 4]; !mask || mask->has(row)) builder.add(values);
    }
    std::move(builder).finish(out);
    ++next;
  }

  static Cursor& of(ArrowArrayStream* stream) { return *static_cast<Cursor*>(stream->private_data); }

  // No exception may cross the interface.
  template <class Action>
  int guarded(Action action) noexcept {
    try {
      action(*this);
      return 0;
    } catch (const std::exception& caught) {
      failure = std::current_exception();
      error = caught.what();
      return EIO;
    }
  }

  std::shared_ptr<RowStore> store;
  std::size_t part;
  std::shared_ptr<const RowMask> mask;
  std::size_t next = 0;
  std::exception_ptr failure = {};  // holds the error's text
  const char* error = nullptr;
};

OwnedStream RowStore::stream(std::size_t part, std::shared_ptr<const RowMask> mask) {
  if (types_.empty()) use_columns({});
  end_block();
  ArrowArrayStream made{
      .get_schema =
          [](ArrowArrayStream* self, ArrowSchema* out) {
            return Cursor::of(self).guarded(
                [out](Cursor& cursor) { cursor.store->types_[cursor.part].export_to(out); });
          },
      .get_next =
          [](ArrowArrayStream* self, ArrowArray* out) {
            return Cursor::of(self).guarded([out](Cursor& cursor) { cursor.give_next(out); });
          },
      .get_last_error = [](ArrowArrayStream* self) { return Cursor::of(self).error; },
      .release =
          [](ArrowArrayStream* self) {
            delete &Cursor::of(self);
            self->release = nullptr;
          },
      .private_data = new Cursor{shared_from_this(), part, std::move(mask)}};
  return OwnedStream(&made);
}

}  // namespace dppsi
