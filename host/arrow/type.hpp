// Arrow's types and the ownership of its structs, by its C data interface. No Arrow library is needed.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "dppsi/arrow.h"

namespace dppsi {

// Releases a schema, an array or a stream. The interface lets each be moved by copying it.
template <class Struct>
class Owned {
 public:
  Owned() = default;
  explicit Owned(Struct* taken) : struct_(*taken) { taken->release = nullptr; }
  Owned(Owned&& other) noexcept : Owned(other.get()) {}
  Owned& operator=(Owned&& other) noexcept {
    std::swap(struct_, other.struct_);
    return *this;
  }
  ~Owned() {
    if (*this) struct_.release(&struct_);
  }

  explicit operator bool() const { return struct_.release != nullptr; }
  Struct* get() { return &struct_; }
  void move_to(Struct* target) { *target = std::exchange(struct_, {}); }

 private:
  Struct struct_{};
};

using OwnedStream = Owned<ArrowArrayStream>;

struct ArrowType {
  // How the values lie in an array's buffers.
  enum class Layout { none, bits, fixed, bytes, views, list, fixed_list, fields, dictionary, runs, unknown };

  explicit ArrowType(const ArrowSchema& schema);
  ArrowType(std::string type_format, std::string type_name, std::vector<ArrowType> inner = {});

  // The type that has the same values with no dictionary, runs or views. Throws a UsageError if there is
  // none.
  ArrowType plain() const;

  // Of the values, under any dictionary or runs.
  const ArrowType& values() const;

  void export_to(ArrowSchema* schema) const;
  bool operator==(const ArrowType&) const = default;

  std::string format;
  std::string name;
  std::string metadata;  // in the interface's encoding
  std::int64_t flags = ARROW_FLAG_NULLABLE;
  std::vector<ArrowType> children;  // a dictionary's values are its one child
  Layout layout = Layout::unknown;
  std::size_t width = 0;  // the bytes of a value, an offset or an index, or a fixed list's length
};

}  // namespace dppsi
