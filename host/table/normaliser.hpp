// What an id is. Each value is judged alone, so both parties always treat one value alike.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dppsi/options.hpp"

namespace dppsi {

// Goes up with any change that gives some value another id.
constexpr std::uint16_t kIdRulesVersion = 1;

// The numbers are on the wire.
enum class IdType : std::uint8_t { automatic = 1, email = 2, phone = 3, sha256 = 4, raw = 5 };

std::string_view id_type_name(std::uint8_t type);

// Such as 4.47912E+11.
bool is_ruined_number(std::string_view value);

// Not thread-safe: each thread has its own.
class Normaliser {
 public:
  // Throws a UsageError for rules that make no sense.
  explicit Normaliser(const IdRules& rules);

  // The id, valid until the next call: empty for an empty value, and none for an invalid one.
  std::optional<std::string_view> operator()(std::string_view value);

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
