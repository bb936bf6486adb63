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
  if (unit != Unit::share && unit != Unit::change) return grouped(value, unit == Unit::people ? 0 : 2);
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

namespace {

// Calls escape(code, bytes) for each character that is not safe. The code is negative for broken UTF-8.
template <class Escape>
std::string with_escapes(std::string_view text, bool keeps_lines, Escape escape) {
  std::string out;
  out.reserve(text.size());
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(text.data());
  std::size_t copied = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t first = at;
    UChar32 code = 0;
    U8_NEXT(bytes, at, text.size(), code);  // NOLINT(bugprone-*-condition*): in ICU's macro
    // The overrides of direction can make text read as other text.
    const bool is_safe = code >= ' ' && !(code >= 0x7f && code < 0xa0) && !U_IS_UNICODE_NONCHAR(code) &&
                         code != 0x202d && code != 0x202e;
    if (is_safe || (keeps_lines && code == '\n')) continue;
    out.append(text.substr(copied, first - copied)) += escape(code, text.substr(first, at - first));
    copied = at;
  }
  return out += text.substr(copied);
}

std::string escaped_bytes(UChar32 /*code*/, std::string_view bytes) {
  std::string out;
  for (const unsigned char byte : bytes) out += fmt::format("\\x{:02x}", byte);
  return out;
}

}  // namespace

std::string visible(std::string_view text) {
  return with_escapes(text, false, escaped_bytes);
}

std::string printable(std::string_view text) {
  return with_escapes(text, true, escaped_bytes);
}

// A password may have a slash. The manual's own USER:PASSWORD stays.
std::string without_secrets(std::string text) {
  for (std::size_t at = 0; (at = text.find("://", at)) != std::string::npos;) {
    at += 3;
    const std::string url = text.substr(at, text.find_first_of(" \n", at) - at);
    std::string rest = url;
    const std::size_t colon = url.find(':');
    if (const std::size_t mark = url.find('@', colon);
        colon < url.find_first_of("/@?") && mark != std::string::npos && !url.starts_with("USER:PASSWORD@"))
      rest = "***" + url.substr(url.rfind('@', url.find_first_of("/?", mark)));
    if (const std::size_t options = rest.find('?');
        options != std::string::npos && rest.find('=', options) != std::string::npos)
      rest.replace(options + 1, rest.find_last_not_of("',;:.") - options, "***");
    text.replace(at, url.size(), rest);
  }
  return text;
}

std::string printable_json(std::string_view json) {
  return with_escapes(json, true, [](UChar32 code, std::string_view /*bytes*/) {
    return code > 0xffff ? fmt::format("\\u{:04x}\\u{:04x}", 0xd7c0 + (code >> 10), 0xdc00 + (code & 0x3ff))
                         : fmt::format("\\u{:04x}", code);
  });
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
