// NOLINTBEGIN(misc-no-recursion): types nest
#include "host/arrow/column.hpp"

#include <algorithm>
#include <memory>

namespace dppsi {
namespace {

using ArrowLayout = ArrowType::Layout;

bool has_bit(const void* bits, std::int64_t place) {
  return ((static_cast<const std::uint8_t*>(bits)[place / 8] >> (place % 8)) & 1) != 0;
}

void add_bit(Bytes& bits, std::int64_t place, bool value) {
  if (place % 8 == 0) bits.push_back(0);
  bits.back() |= static_cast<unsigned>(value) << (place % 8);
}

}  // namespace

// Offsets, indices and the ends of runs are never negative.
std::int64_t ArrowColumn::integer(std::size_t buffer, std::int64_t place) const {
  const char* at = static_cast<const char*>(array->buffers[buffer]) + place * type->width;
  return type->width == 8   ? load<std::int64_t>(at)
         : type->width == 4 ? load<std::uint32_t>(at)
         : type->width == 2 ? load<std::uint16_t>(at)
                            : load<std::uint8_t>(at);
}

bool ArrowColumn::find(std::int64_t& row) {
  row += array->offset;
  if (type->layout == ArrowLayout::none) return false;
  if (type->layout == ArrowLayout::runs) {
    const ArrowColumn ends = child(0);
    std::int64_t low = 0;
    for (std::int64_t high = ends.array->length; low < high;) {
      const std::int64_t middle = (low + high) / 2;
      ends.integer(1, ends.array->offset + middle) <= row ? low = middle + 1 : high = middle;
    }
    row = low;
    return (*this = child(1)).find(row);
  }
  if (array->null_count != 0 && array->buffers[0] != nullptr && !has_bit(array->buffers[0], row))
    return false;
  if (type->layout != ArrowLayout::dictionary) return true;
  row = integer(1, row);
  return (*this = {type->children.data(), array->dictionary}).find(row);
}

bool ArrowColumn::descend(std::span<const std::size_t> path, std::int64_t& row) {
  for (const std::size_t index : path) {
    if (!find(row)) return false;
    *this = child(index);
  }
  return true;
}

std::optional<std::string_view> ArrowColumn::bytes(std::int64_t row) const {
  ArrowColumn at = *this;
  if (!at.find(row)) return std::nullopt;
  const auto buffer = [&](std::size_t index) { return static_cast<const char*>(at.array->buffers[index]); };
  const std::size_t width = at.type->width;
  if (at.type->layout == ArrowLayout::bits) return std::string_view(has_bit(buffer(1), row) ? "\1" : "\0", 1);
  if (at.type->layout == ArrowLayout::fixed) return std::string_view(buffer(1) + row * width, width);
  if (at.type->layout == ArrowLayout::bytes)
    return std::string_view(buffer(2) + at.integer(1, row), at.integer(1, row + 1) - at.integer(1, row));
  // A view has a length, and then up to 12 bytes, or 4 of them, a buffer's number and an offset.
  const char* view = buffer(1) + row * width;
  const auto size = load<std::uint32_t>(view);
  return std::string_view(
      size <= 12 ? view + 4 : buffer(2 + load<std::uint32_t>(view + 8)) + load<std::uint32_t>(view + 12),
      size);
}

void ArrowColumn::save(std::int64_t row, Bytes& out) const {
  const ArrowLayout shape = type->values().layout;
  if (shape <= ArrowLayout::views) {
    const std::optional<std::string_view> value = bytes(row);
    if (value && shape >= ArrowLayout::bytes) return save_text(*value, out);
    out.push_back(value ? 1 : 0);
    if (value) append(out, range_bytes(*value));
    return;
  }
  ArrowColumn at = *this;
  const bool is_there = at.find(row);
  out.push_back(is_there ? 1 : 0);
  if (!is_there) return;
  if (shape == ArrowLayout::fields) {
    for (std::size_t i = 0; i < at.type->children.size(); ++i) at.child(i).save(row, out);
    return;
  }
  const auto start = [&](std::int64_t place) {
    return shape == ArrowLayout::list ? at.integer(1, place)
                                      : place * static_cast<std::int64_t>(at.type->width);
  };
  append(out, value_bytes(static_cast<std::uint32_t>(start(row + 1) - start(row))));
  for (std::int64_t item = start(row); item < start(row + 1); ++item) at.child(0).save(item, out);
}

void save_text(std::string_view text, Bytes& out) {
  const std::size_t at = out.size();
  out.resize(at + 5 + text.size());
  out[at] = 1;
  store(&out[at + 1], static_cast<std::uint32_t>(text.size()));
  if (!text.empty()) copy_short(&out[at + 5], text.data(), text.size());
}

ArrowBuilder::ArrowBuilder(const ArrowType& type) : type_(&type) {
  // A consumer may refuse a null buffer, even an empty one.
  for (Bytes& buffer : buffers_) buffer.reserve(16);
  if (type.layout == ArrowLayout::bytes || type.layout == ArrowLayout::list) buffers_[1].resize(type.width);
  for (const ArrowType& child : type.children) children_.emplace_back(child);
}

void ArrowBuilder::add(const std::uint8_t*& saved) {
  const ArrowLayout shape = type_->layout;
  const bool is_there = *saved++ != 0;
  const auto take = [&](std::size_t size) { return ByteSpan(std::exchange(saved, saved + size), size); };
  const auto add_to = [&](ArrowBuilder& child) {
    const std::uint8_t null = 0;
    const std::uint8_t* absent = &null;
    child.add(is_there ? saved : absent);
  };
  add_bit(buffers_[0], length_, is_there);
  if (shape == ArrowLayout::bits) add_bit(buffers_[1], length_, is_there && *saved++ != 0);
  if (shape == ArrowLayout::fixed)
    is_there ? append(buffers_[1], take(type_->width))
             : buffers_[1].resize(buffers_[1].size() + type_->width);
  if (shape == ArrowLayout::fields) std::ranges::for_each(children_, add_to);
  if (shape == ArrowLayout::bytes || shape == ArrowLayout::list || shape == ArrowLayout::fixed_list) {
    const std::size_t count = is_there                           ? load<std::uint32_t>(take(4).data())
                              : shape == ArrowLayout::fixed_list ? type_->width
                                                                 : 0;
    if (shape == ArrowLayout::bytes) append(buffers_[2], take(count));
    for (std::size_t i = 0; shape != ArrowLayout::bytes && i < count; ++i) add_to(children_[0]);
    end_ += static_cast<std::int64_t>(count);
    if (shape != ArrowLayout::fixed_list) append(buffers_[1], value_bytes(end_).first(type_->width));
  }
  ++length_;
  nulls_ += is_there ? 0 : 1;
}

void ArrowBuilder::finish(ArrowArray* array) && {
  struct Held {
    std::array<Bytes, 3> buffers;
    std::vector<Owned<ArrowArray>> children;
    std::array<const void*, 3> starts = {buffers[0].data(), buffers[1].data(), buffers[2].data()};
    std::vector<ArrowArray*> pointers = {};
  };
  auto held =
      std::make_unique<Held>(Held{std::move(buffers_), std::vector<Owned<ArrowArray>>(children_.size())});
  for (std::size_t i = 0; i < children_.size(); ++i)
    std::move(children_[i]).finish(held->pointers.emplace_back(held->children[i].get()));
  const ArrowLayout shape = type_->layout;
  *array = {.length = length_,
            .null_count = nulls_,
            .n_buffers = shape == ArrowLayout::none         ? 0
                         : shape == ArrowLayout::bytes      ? 3
                         : shape >= ArrowLayout::fixed_list ? 1
                                                            : 2,
            .n_children = std::ssize(children_),
            .buffers = held->starts.data(),
            .children = held->pointers.data(),
            .release = [](ArrowArray* self) {
              delete static_cast<Held*>(self->private_data);
              self->release = nullptr;
            }};
  array->private_data = held.release();
}

}  // namespace dppsi
// NOLINTEND(misc-no-recursion)
