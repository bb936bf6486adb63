// What an id is. Each value is judged alone, so both parties always treat one value alike.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dppsi/options.hpp"
#include "host/system/bytes.hpp"
#include "host/table/unicode.hpp"

namespace dppsi {

// Goes up with any change that gives some value another id.
constexpr std::uint16_t kIdRulesVersion = 1;

// The numbers are on the wire.
enum class IdType : std::uint8_t { automatic = 1, email = 2, phone = 3, sha256 = 4, raw = 5 };

std::string_view id_type_name(std::uint8_t type);

// Such as 4.47912E+11.
inline bool is_ruined_number(std::string_view value) {
  const std::size_t size = value.size();
  if (size < 5 || value[size - 3] != '+' || (value[size - 4] | 32) != 'e') return false;
  const std::string_view digits = value.substr(0, size - 4);
  return is_digit(digits[0]) && is_digit(value[size - 2]) && is_digit(value[size - 1]) &&
         (digits.size() == 1 ||
          ((digits[1] == '.' || digits[1] == ',') && std::ranges::all_of(digits.substr(2), is_digit)));
}

// Not thread-safe: each thread has its own.
class Normaliser {
 public:
  // Throws a UsageError for rules that make no sense.
  explicit Normaliser(const IdRules& rules);

  // The id, valid until the next call: empty for an empty value, and none for an invalid one.
  std::optional<std::string_view> operator()(std::string_view value);

  // Most values are their own id. This tells quickly for the common ones, and says no to the rest.
  bool leaves_alone(std::string_view value) const {
    if (type_ != IdType::automatic || hashes_ || value.size() < 8) return false;
    // Each byte's top bit ends up set if it is beyond ASCII, a blank or a control, or a capital.
    constexpr std::uint64_t kEach = 0x0101010101010101;
    const auto flags = [&](std::size_t at) {
      const auto bytes = load<std::uint64_t>(value.data() + at);
      return bytes | ~(bytes + kEach * (127 - ' ')) |
             ((bytes + kEach * (128 - 'A')) & ~(bytes + kEach * (127 - 'Z')));
    };
    std::uint64_t all = flags(value.size() - 8);
    for (std::size_t at = 0; at + 8 < value.size(); at += 8) all |= flags(at);
    return (all & kEach * 128) == 0;
  }

  std::uint8_t kind() const { return static_cast<std::uint8_t>(hashes_ ? IdType::sha256 : type_); }
  std::uint8_t origin() const { return hashes_ ? static_cast<std::uint8_t>(type_) : 0; }

  // An id as a person would write it: digests are held as bytes.
  std::string display(std::string_view id) const;

 private:
  std::optional<std::string_view> text(std::string_view value);
  std::optional<std::string_view> phone(std::string_view value);
  std::optional<std::string_view> digest(std::string_view value);

  IdType type_;
  std::string region_;
  bool hashes_;
  std::string buffer_;
};

}  // namespace dppsi
