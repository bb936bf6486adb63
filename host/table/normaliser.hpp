// What an id is. Each value is judged alone, so both parties always treat one value alike.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dppsi/options.hpp"
#include "host/system/bytes.hpp"
#include "host/table/search.hpp"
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
    // As signed bytes, those beyond ASCII are below the blank, with the controls.
    using Signed = std::int8_t __attribute__((vector_size(kSearchBytes)));
    using Halves = std::uint64_t __attribute__((vector_size(kSearchBytes)));
    const auto unusual = [](Signed bytes) { return (bytes <= ' ') | ((bytes >= 'A') & (bytes <= 'Z')); };
    const char* end = value.data() + value.size();
    auto found =
        unusual(value.size() >= kSearchBytes
                    ? load<Signed>(end - kSearchBytes)
                    : Signed(Halves{load<std::uint64_t>(value.data()), load<std::uint64_t>(end - 8)}));
    for (std::size_t at = 0; at + kSearchBytes < value.size(); at += kSearchBytes)
      found |= unusual(load<Signed>(&value[at]));
    return places_of_hits(found) == 0;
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
