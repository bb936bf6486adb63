// The shapes of a column's ids, by length and kinds of character. They only warn: they never change an id,
// and never go on the wire.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "host/ids/normaliser.hpp"

namespace dppsi {

// For each column of an id, how many have each shape, in words.
using ShapeCounts = std::vector<std::map<std::string, std::uint64_t>>;

// Of a fixed size, so that ranks can add theirs up. Shapes that come once it is full are not counted.
class Shapes {
 public:
  enum class Kind : std::uint8_t { email, several_emails, uuid, phone, digits, hex, code, words, other };

  struct Shape {
    std::uint8_t column = 0;
    Kind kind = Kind::other;
    std::uint8_t length = 0;  // of digits, hex and codes
    bool capitals = false;    // and no small letters
    bool rounded = false;     // a long number that ends in zeros

    bool operator==(const Shape&) const = default;
  };

  struct Entry {
    Shape shape;
    std::uint64_t count = 0;
  };

  void add(std::size_t column, std::string_view id);
  Shapes& operator+=(const Shapes& other);

  ShapeCounts counts() const;

  // In columns that otherwise hold only UUIDs or digests.
  std::uint64_t words_among_codes() const;
  std::vector<std::string> warnings(IdType type) const;

 private:
  void add(const Entry& entry);
  std::vector<std::vector<Entry>> by_column() const;

  std::array<Entry, 192> entries_{};
  std::size_t size_ = 0;
};

// A warning for each column in which neither side has the other's commonest shape.
std::vector<std::string> compare_shapes(const ShapeCounts& sender, const ShapeCounts& receiver);

}  // namespace dppsi
