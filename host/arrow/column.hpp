// Values out of Arrow's arrays, and into them. Between the two a value is saved as bytes: one that says
// whether it is there, and then its own bytes, or a count and its parts.
#pragma once

#include <optional>

#include "host/arrow/type.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {

struct ArrowColumn {
  const ArrowType* type;
  const ArrowArray* array;

  ArrowColumn child(std::size_t index) const { return {&type->children[index], array->children[index]}; }

  // Moves down to a field of nested records, and its row. False if one on the way is null.
  bool descend(std::span<const std::size_t> path, std::int64_t& row);

  // The bytes of a value that is not nested. None for a null.
  std::optional<std::string_view> bytes(std::int64_t row) const;

  void save(std::int64_t row, Bytes& out) const;

 private:
  // Follows any dictionary or runs, and adds the array's offset. False for a null.
  bool find(std::int64_t& row);
  std::int64_t integer(std::size_t buffer, std::int64_t place) const;
};

void save_text(std::string_view text, Bytes& out);

template <class Number>
void save_number(const std::optional<Number>& number, Bytes& out) {
  out.push_back(number ? 1 : 0);
  if (number) append(out, value_bytes(*number));
}

class ArrowBuilder {
 public:
  // Of a plain type, which must outlive it.
  explicit ArrowBuilder(const ArrowType& type);

  // Takes one saved value, and moves past it.
  void add(const std::uint8_t*& saved);

  void finish(ArrowArray* array) &&;

 private:
  const ArrowType* type_;
  std::int64_t length_ = 0;
  std::int64_t nulls_ = 0;
  std::int64_t end_ = 0;  // the last offset
  std::array<Bytes, 3> buffers_;
  std::vector<ArrowBuilder> children_;
};

}  // namespace dppsi
