// The Unicode operations that ids, headers and amounts need, on UTF-8 text, through ICU.
#pragma once

#include <string>
#include <string_view>

#include "host/system/ascii.hpp"

namespace dppsi {

bool is_ascii(std::string_view text);

// The offset of the first byte that is not part of valid UTF-8, or npos.
std::size_t find_invalid_utf8(std::string_view text);
bool has_multibyte_utf8(std::string_view text);

// Drops white space of any script, zero-width spaces and byte-order marks from both ends.
std::string_view trim_unicode(std::string_view text);

[[gnu::always_inline]] inline std::string_view trim(std::string_view text) {
  const auto visible = [](char c) { return c > ' ' && c <= '~'; };
  return !text.empty() && visible(text.front()) && visible(text.back()) ? text : trim_unicode(text);
}

// Also drops what is never drawn, such as direction marks: format characters and those that Unicode calls
// ignorable. The second drops those from inside too.
std::string_view trim_invisible(std::string_view text);
std::string without_invisible(std::string_view text);

// Drops one currency sign from either end, and says whether there was one.
bool strip_currency_sign(std::string_view& text);

// The text without its case, spacing or punctuation.
std::string letters_and_digits(const std::string& text);

// These take valid UTF-8.
std::string to_nfc(std::string_view text);
std::string to_lower(std::string_view text);

}  // namespace dppsi
