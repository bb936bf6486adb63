#include "api/options/values.hpp"

#include <fmt/core.h>

#include <charconv>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <string_view>

#include "dppsi/error.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi::options {
namespace {

// NaN if the text does not start with a number.
double take_number(std::string_view& text) {
  double value = NAN;
  text.remove_prefix(std::from_chars(text.data(), text.data() + text.size(), value).ptr - text.data());
  return value;
}

}  // namespace

bool parse_switch(const std::string& text, const std::string& flag) {
  const std::string word = ' ' + ascii_lower(text) + ' ';
  if (std::string_view(" true yes on enable t y + ").find(word) != std::string_view::npos) return true;
  if (std::string_view(" false no off disable f n - ").find(word) != std::string_view::npos) return false;
  std::string_view rest = text;
  if (const double number = take_number(rest); rest.empty() && number == std::floor(number))
    return number > 0;
  throw UsageError(fmt::format("{} takes true or false, not '{}'", flag, text));
}

double parse_number(const std::string& text, const std::string& flag) {
  // The program that holds the library may have set another locale.
  static auto* const plain = newlocale(LC_ALL_MASK, "C", nullptr);
  char* end = nullptr;
  const double value = strtod_l(text.c_str(), &end, plain);
  if (text.empty() || end != text.data() + text.size())
    throw UsageError(fmt::format("{} takes a number, not '{}'", flag, text));
  return value;
}

std::vector<std::string> split_at_commas(const std::string& text) {
  std::vector<std::string> items;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t end = std::min(text.find(',', at), text.size());
    const std::size_t first = std::min(text.find_first_not_of(' ', at), end);
    if (first < end) items.push_back(text.substr(first, text.find_last_not_of(' ', end - 1) + 1 - first));
    at = end + 1;
  }
  return items;
}

std::uint64_t parse_count(const std::string& text, const std::string& flag) {
  std::uint64_t whole = 0;
  if (const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), whole);
      error == std::errc() && end == text.data() + text.size())
    return whole;
  std::string digits = text;
  for (std::size_t end = digits.size(); end > 4 && (digits[end - 4] == ',' || digits[end - 4] == '_');
       end -= 4)
    digits.erase(end - 4, 1);
  std::string_view rest = digits;
  double value = take_number(rest);
  if (rest.starts_with('^')) {
    rest.remove_prefix(1);
    value = std::pow(value, take_number(rest));
  }
  if (!rest.empty() || !(value >= 0 && value <= 0x1p53) || value != std::floor(value)) {
    throw UsageError(
        fmt::format("{} takes a whole number such as 1000000, 1e6 or 2^20, not '{}'", flag, text));
  }
  return static_cast<std::uint64_t>(value);
}

std::uint64_t parse_memory(const std::string& text, const std::string& flag) {
  std::string_view rest = text;
  double bytes = take_number(rest);
  if (const std::size_t unit =
          rest.empty() ? std::string::npos : std::string_view("KMGT").find(static_cast<char>(rest[0] & ~32));
      unit != std::string::npos) {
    bytes = std::ldexp(bytes, 10 * static_cast<int>(unit + 1));
    rest.remove_prefix(1);
  }
  if (!(rest.empty() || rest == "B" || rest == "b" || rest == "iB") ||
      !(bytes >= 0x1p27 && bytes <= 0x1p60)) {
    throw UsageError(
        fmt::format("{} takes a size of at least 128M, such as 512M or 2G, not '{}'", flag, text));
  }
  return static_cast<std::uint64_t>(bytes);
}

std::pair<double, double> parse_range(const std::string& text, const std::string& flag) {
  std::string_view rest = text;
  const double low = take_number(rest);
  const bool has_colon = rest.starts_with(':');
  rest.remove_prefix(has_colon ? 1 : 0);
  const double high = take_number(rest);
  if (!has_colon || !rest.empty() || !(low < high))
    throw UsageError(fmt::format("{} takes LOW:HIGH, such as 0:500, not '{}'", flag, text));
  return {low, high};
}

}  // namespace dppsi::options
