#include "host/ids/labels.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "host/ids/id_forms.hpp"
#include "host/ids/times.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/percent.hpp"

namespace dppsi {
namespace {

std::string with_plain_blanks(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    std::size_t size = 1;
    while (size < text.size() && (text[size] & 0xc0) == 0x80) ++size;
    const bool is_blank = trim(text.substr(0, size)).empty();
    plain += !is_blank ? text.substr(0, size) : plain.ends_with(' ') ? "" : " ";
    text.remove_prefix(size);
  }
  return plain;
}

std::string without_idle_zeros(std::string text) {
  const std::size_t start = text.starts_with('-') ? 1 : 0;
  if (text.size() == start || !is_digit(text[start]) || !is_digit(text.back()) ||
      text.find_first_not_of("0123456789.", start) != std::string::npos || std::ranges::count(text, '.') > 1)
    return text;
  if (text.find('.') != std::string::npos) text.erase(text.find_last_not_of('0') + 1);
  if (text.ends_with('.')) text.pop_back();
  while (text[start] == '0' && is_digit(text[start + 1])) text.erase(start, 1);
  return text;
}

}  // namespace

std::string label_key(std::string_view label) {
  label = trim(label);
  if (label.size() > 19 && label[4] == '-' && label[13] == ':' &&
      label.find_first_of("Z+-", 19) != std::string_view::npos) {
    try {
      return fmt::format("\t{}", TimeReader()(label));
    } catch (const BadTime&) {  // NOLINT(bugprone-empty-catch): it is some other text
    }
  }
  // 1.10 may be a version, so only the forms in which libraries differ count as numbers.
  const auto has = [&](std::string_view part) { return label.find(part) != std::string_view::npos; };
  if (double number = 0; (has("e+") || has("e-") || has("0.0000")) &&
                         std::from_chars(label.begin(), label.end(), number).ptr == label.end())
    return fmt::format("{}", number);
  return std::string(label);
}

std::string loose_label(std::string_view label) {
  std::string text = percent_decoded(unwrapped(trim_invisible(label)));
  if (find_invalid_utf8(text) != std::string_view::npos) text = label;
  if (find_invalid_utf8(text) != std::string_view::npos) return text;
  text = label_key(with_plain_blanks(is_ascii(text) ? text : without_invisible(text)));
  for (const std::string_view midnight :
       {" 00:00:00", "T00:00:00", " 00:00:00.000", " 00:00:00.000000", " 00:00:00.000000000"}) {
    if (text.size() == 10 + midnight.size() && text.ends_with(midnight)) text.resize(10);
  }
  return without_idle_zeros(is_ascii(text) ? ascii_lower(text) : to_nfc(to_lower(text)));
}

// Dates and amounts have shorter runs of digits.
bool may_be_id(std::string_view text) {
  std::size_t run = 0;
  const bool has_long_number =
      std::ranges::any_of(text, [&](char c) { return (run = is_digit(c) ? run + 1 : 0) >= 7; });
  return has_long_number || text.find('@') != std::string_view::npos || text.size() > 64 ||
         std::ranges::count_if(text, is_digit) >= 9;
}

}  // namespace dppsi
