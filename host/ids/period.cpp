#include "host/ids/period.hpp"

#include <fmt/core.h>

#include <charconv>
#include <chrono>
#include <optional>

#include "dppsi/error.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::pair<char, Instant> kTimeUnits[] = {
    {'w', 7 * kDay}, {'d', kDay}, {'h', 3600 * kSecond}, {'m', 60 * kSecond}, {'s', kSecond}};

Instant start_of(std::chrono::sys_days day) {
  return day.time_since_epoch().count() * kDay;
}

// A year, and perhaps its quarter, month or ISO week.
std::optional<Period> named_period(const std::string& text) {
  using namespace std::chrono;
  if (text.size() < 4 || text.size() > 8 || !consists_of(text.substr(0, 4), "0123456789"))
    return std::nullopt;
  const year named(std::stoi(text.substr(0, 4)));
  const auto of_months = [&](int first, int count) {
    const year_month from = named / January + months(first);
    return Period{start_of(from / 1), start_of((from + months(count)) / 1)};
  };
  if (text.size() == 4) return of_months(0, 12);
  const char kind = text.size() > 5 && text[4] == '-' ? static_cast<char>(text[5] | 32) : '?';
  const std::string digits = text.substr(std::min<std::size_t>(is_digit(kind) ? 5 : 6, text.size()));
  const int number = !digits.empty() && consists_of(digits, "0123456789") ? std::stoi(digits) : 0;
  if (number >= 1 && number <= 12 && is_digit(kind)) return of_months(number - 1, 1);
  if (number >= 1 && number <= 4 && kind == 'q') return of_months(3 * number - 3, 3);
  // A week belongs to the year of its Thursday.
  const sys_days thursday = sys_days(named / January / Thursday[1]) + weeks(number - 1);
  if (kind != 'w' || year_month_day(thursday).year() != named) return std::nullopt;
  return Period{start_of(thursday - days(3)), start_of(thursday + days(4))};
}

std::optional<Period> written_period(std::string_view text) {
  const auto instant = [](std::string_view part, bool ends_day) -> std::optional<Instant> {
    try {
      return part.size() >= 8 && is_digit(part[0]) ? std::optional(TimeReader("UTC", "", ends_day)(part))
                                                   : std::nullopt;
    } catch (const BadTime&) {
      return std::nullopt;
    }
  };
  // A zone's name may have a slash too.
  for (std::size_t at = 0; (at = text.find('/', at + 1)) != std::string_view::npos;) {
    const auto [start, end] =
        std::pair(instant(text.substr(0, at), false), instant(text.substr(at + 1), false));
    if (start && end) return Period{*start, *end};
  }
  const auto [start, last] = std::pair(instant(text, false), instant(text, true));
  return start && start != last ? std::optional(Period{*start, *last + 1}) : std::nullopt;
}

}  // namespace

Period parse_period(const std::string& text) {
  const std::optional<Period> period = named_period(text) ? named_period(text) : written_period(text);
  if (!period || period->start % kSecond != 0 || period->end % kSecond != 0)
    throw UsageError(fmt::format(
        "--period takes START/END, such as 2026-03-02/2026-03-09, or 2026-W10, 2026-03 or 2026-Q1, not '{}'",
        text));
  if (period->start >= period->end)
    throw UsageError(fmt::format(
        "--period {} is empty: it stops just before its end, which must be after its start", text));
  return *period;
}

Instant parse_duration(const std::string& text, const char* flag) {
  std::uint32_t count = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  for (const auto& [letter, length] : kTimeUnits) {
    if (error == std::errc() && end == &text.back() && *end == letter && count <= 36600 * kDay / length)
      return count * length;
  }
  throw UsageError(fmt::format(
      "{} takes a whole number and a unit, such as 7d, 1h or 5m, of up to 100 years, not '{}'", flag, text));
}

std::string duration_text(Instant length) {
  for (const auto& [letter, unit] : kTimeUnits) {
    if (letter != 'w' && length % unit == 0) return fmt::format("{}{}", length / unit, letter);
  }
  return fmt::format("{}s", static_cast<double>(length) / kSecond);
}

}  // namespace dppsi
