// The forms that ids take, and what exports wrap around them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace dppsi {

// What kinds of byte a text has.
enum Trait : std::uint8_t { kWide = 1, kUpper = 2, kNotHex = 4, kBlank = 8, kAt = 16 };
unsigned traits_of(std::string_view text);

bool is_email(std::string_view text, unsigned traits);
bool is_uuid(std::string_view text);

// Of the lengths of MD5, SHA-1 and the SHA-2 family.
bool is_hex_digest(std::string_view text, unsigned traits);

// Hexadecimal, or either kind of base64.
using Sha256 = std::array<std::uint8_t, 32>;
std::optional<Sha256> read_sha256(std::string_view text);

// Any of those, unless it is a random UUID without its dashes.
bool looks_like_digest(std::string_view text);

// The digits before a point that only zeros follow, as in 12345.0. Otherwise the text itself.
std::string_view without_zero_fraction(std::string_view text);

// Takes a trimmed value. Nearly every id is told quickly to have no wrapper.
inline bool may_be_wrapped(std::string_view text) {
  return text.size() > 1 &&
         (text[0] == '\'' || text[0] == '=' || text[0] == '{' || text[0] == '\\' || (text[1] | 32) == 'x' ||
          text.back() == '>' || (text.size() > 7 && text[6] == ':'));
}
std::string_view unwrapped(std::string_view text);

// The bytes that Python would print as that text, such as b'ann\xc3\xa9'.
inline bool may_be_python_bytes(std::string_view text) {
  return text.size() >= 3 && (text.back() == '\'' || text.back() == '"' || text.back() == ')');
}
std::optional<std::string> from_python_bytes(std::string_view text);

// In lower case with hyphens, from any usual spelling.
std::optional<std::string> read_uuid(std::string_view text);

// In capitals with no blanks, from any usual spelling. Empty unless its check digits hold.
std::string read_iban(std::string_view text);

std::string to_hex(std::string_view bytes);

// For warnings. The first says whether a text with an @ is one address, with nothing before or after it. The
// second counts the digits of a text that could be a phone number, and is otherwise 0.
bool is_bare_address(std::string_view id);
std::size_t phone_digits(std::string_view id);

}  // namespace dppsi
