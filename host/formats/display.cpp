#include "host/formats/display.hpp"

#include <fmt/core.h>
#include <unicode/utf.h>
#include <unicode/utf8.h>

#include <cmath>

namespace dppsi {

std::string grouped(double value, int decimals) {
  std::string text = fmt::format("{:.{}f}", std::abs(value), decimals);
  for (std::size_t at = std::min(text.find('.'), text.size()); at > 3; at -= 3) text.insert(at - 3, ",");
  return value < 0 && text.find_first_not_of("0.") != std::string::npos ? "-" + text : text;
}

std::string shown(double value, Unit unit) {
  if (!std::isfinite(value)) return std::isnan(value) ? "unknown" : "unbounded";
  if (unit == Unit::people || unit == Unit::amount) return grouped(value, unit == Unit::amount ? 2 : 0);
  return (unit == Unit::change && value > 0 ? "+" : "") + grouped(100 * value, unit == Unit::share ? 2 : 1) +
         "%";
}

Unit unit_for(const Estimate& estimate, Unit unit) {
  return unit == Unit::amount && estimate.high - estimate.low >= 100 ? Unit::people : unit;
}

std::string with_interval(const Estimate& estimate, Unit unit) {
  unit = unit_for(estimate, unit);
  return fmt::format("{} (95%: {} to {})", shown(estimate.value, unit), shown(estimate.low, unit),
                     shown(estimate.high, unit));
}

std::string visible(std::string_view text) {
  std::string out;
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(text.data());
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t first = at;
    UChar32 code = 0;
    U8_NEXT(bytes, at, text.size(), code);  // NOLINT(bugprone-*-condition*): in ICU's macro
    // The overrides of direction can make text read as other text.
    const bool is_safe = code >= ' ' && !(code >= 0x7f && code < 0xa0) && !U_IS_UNICODE_NONCHAR(code) &&
                         code != 0x202d && code != 0x202e;
    if (is_safe) out += text.substr(first, at - first);
    for (std::size_t i = first; !is_safe && i < at; ++i) out += fmt::format("\\x{:02x}", bytes[i]);
  }
  return out;
}

std::string as_markup(std::string_view text) {
  std::string out;
  for (const char c : visible(text))
    out += c == '&'   ? "&amp;"
           : c == '<' ? "&lt;"
           : c == '>' ? "&gt;"
           : c == '"' ? "&quot;"
                      : std::string(1, c);
  return out;
}

}  // namespace dppsi
