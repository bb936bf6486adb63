// Text, by the rules of ASCII and of no locale.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

namespace dppsi {

inline std::string ascii_lower(std::string_view text) {
  std::string lowered(text);
  for (char& c : lowered) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c | 32) : c;
  return lowered;
}

inline bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

inline bool consists_of(std::string_view text, std::string_view characters) {
  return std::ranges::all_of(
      text, [characters](char c) { return std::ranges::find(characters, c) != characters.end(); });
}

}  // namespace dppsi
