// The unit of an engine's work. Its buffers belong to the engine, and are filled and read in place.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <exception>
#include <functional>
#include <span>

#include "cuda/curve/types.hpp"

namespace dppsi {

enum class Operation { mask_ids, mask_points, tag_points };

class Batch {
 public:
  // Every capacity is a multiple of this.
  static constexpr std::size_t kGrain = 1024;
  static constexpr std::size_t kMostIdBytes = std::size_t{1} << 20;

  using Done = std::function<void(std::exception_ptr)>;

  static constexpr std::size_t input_bytes_for(std::size_t capacity) {
    return std::max(64 * capacity, kMostIdBytes);
  }
  static constexpr std::size_t bytes_for(std::size_t capacity) {
    return input_bytes_for(capacity) + capacity * sizeof(curve::Point) +
           (capacity + 1) * sizeof(std::uint32_t);
  }

  // A view of bytes_for(capacity) bytes, on the host or on a device.
  Batch(void* memory, std::size_t capacity)
      : input(static_cast<std::uint8_t*>(memory)),
        output(reinterpret_cast<curve::Point*>(input + input_bytes_for(capacity))),
        offsets(reinterpret_cast<std::uint32_t*>(output + capacity)),
        capacity(capacity) {}

  void start(Operation wanted) {
    operation = wanted;
    count = 0;
    offsets[0] = 0;
  }

  // How many of these ids an empty batch has room for, after `more` others of `more_bytes` in all.
  std::size_t room_for(curve::Messages ids, std::size_t most, std::size_t more = 0,
                       std::size_t more_bytes = 0) const {
    const std::uint32_t* end = ids.offsets + std::min(most, capacity - more) + 1;
    const std::size_t limit = ids.offsets[0] + (input_bytes_for(capacity) - more_bytes);
    return std::upper_bound(ids.offsets, end, limit) - ids.offsets - 1;
  }

  void add(curve::Messages ids, std::size_t size) {
    const std::uint32_t base = ids.offsets[0];
    if (ids.offsets[size] > base)
      std::memcpy(input + offsets[count], ids.bytes + base, ids.offsets[size] - base);
    std::transform(ids.offsets + 1, ids.offsets + size + 1, offsets + count + 1,
                   [shift = offsets[count] - base](std::uint32_t offset) { return offset + shift; });
    count += size;
  }

  bool try_add(std::span<const std::uint8_t> id) {
    if (count == capacity || offsets[count] + id.size() > input_bytes_for(capacity)) return false;
    std::ranges::copy(id, input + offsets[count]);
    offsets[count + 1] = offsets[count] + id.size();
    ++count;
    return true;
  }

  // The points need not be aligned.
  void add_points(const void* source, std::size_t size) {
    std::memcpy(input + count * sizeof(curve::Point), source, size * sizeof(curve::Point));
    count += size;
  }

  curve::Messages ids(std::size_t first = 0) const { return {input, offsets + first}; }
  curve::Point* points() const { return reinterpret_cast<curve::Point*>(input); }
  std::span<const curve::Point> masked() const { return {output, count}; }
  std::span<curve::Tag> tags() const { return {reinterpret_cast<curve::Tag*>(output), count}; }

  std::size_t input_bytes() const {
    return operation == Operation::mask_ids ? offsets[count] : count * sizeof(curve::Point);
  }
  std::size_t output_size() const {
    return operation == Operation::tag_points ? sizeof(curve::Tag) : sizeof(curve::Point);
  }

  std::uint8_t* input;
  curve::Point* output;
  std::uint32_t* offsets;
  std::size_t capacity;
  Operation operation = Operation::mask_ids;
  std::size_t count = 0;
  std::size_t home = 0;  // which of the engine's devices it belongs to
};

}  // namespace dppsi
