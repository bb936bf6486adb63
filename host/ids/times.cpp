#include "host/ids/times.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cmath>
#include <span>
#include <utility>

#include "dppsi/error.hpp"
#include "host/ids/time_zone.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::string_view kMonthNames[] = {"january",   "february", "march",    "april",
                                            "may",       "june",     "july",     "august",
                                            "september", "october",  "november", "december"};
constexpr std::string_view kDayNames[] = {"monday", "tuesday",  "wednesday", "thursday",
                                          "friday", "saturday", "sunday"};

// Spreadsheets count days from 30 December 1899.
constexpr int kSerialOf1970 = 25569;

[[noreturn]] void throw_unreadable_time() {
  throw BadTime{"cannot be read as a date and time, such as 2024-03-05 14:30:00+01:00"};
}

bool is_ascii_letter(char c) {
  return (c | 32) >= 'a' && (c | 32) <= 'z';
}

int whole_of(std::string_view digits) {
  int value = 0;
  for (const char c : digits) value = 10 * value + (c - '0');
  return value;
}

}  // namespace

struct TimeReader::Written {
  int year = 0;
  int month = 0;
  int day = 0;
  std::optional<Instant> of_day;
  std::string_view zone;
};

// A date, then perhaps a clock time, then perhaps a zone.
class TimeReader::Parser {
 public:
  Parser(std::string_view text, char first_field) : rest_(text), first_field_(first_field) {}

  Written parse() {
    if (take_name(kDayNames) != 0) skip("., ");
    const bool awaits_year = read_date();
    skip("Tt-_:, ", 2);
    if (ascii_lower(rest_.substr(0, 3)) == "at ") rest_.remove_prefix(3);
    if (!rest_.empty() && is_digit(rest_[0])) read_clock();
    if (awaits_year) {
      if (rest_.size() < 5 || !consists_of(rest_.substr(rest_.size() - 4), "0123456789"))
        throw_unreadable_time();
      time_.year = whole_of(rest_.substr(rest_.size() - 4));
      rest_.remove_suffix(4);
    }
    // A name may follow an offset, which decides: +01:00[Europe/Paris], GMT+0100 (CET) or -0500 EST.
    time_.zone = trim(rest_);
    if (const std::size_t end = time_.zone.find_first_of("[( ");
        end != std::string_view::npos && end > 0 && (time_.zone[end] != ' ' || is_digit(time_.zone[end - 1])))
      time_.zone = time_.zone.substr(0, end);
    if (!time_.zone.empty() && !is_ascii_letter(time_.zone[0]) && time_.zone[0] != '+' &&
        time_.zone[0] != '-')
      throw_unreadable_time();
    return time_;
  }

 private:
  // Exports from browsers have a narrow no-break space before PM.
  void skip(std::string_view characters, std::size_t most = 3) {
    for (; most > 0 && !rest_.empty() && characters.find(rest_[0]) != std::string_view::npos; --most)
      rest_.remove_prefix(1);
    if (!rest_.empty() && static_cast<unsigned char>(rest_[0]) >= 0x80) rest_ = trim(rest_);
  }

  bool take(char c) {
    const bool is_there = rest_.starts_with(c);
    rest_.remove_prefix(is_there ? 1 : 0);
    return is_there;
  }

  std::string_view take_digits(std::size_t least, std::size_t most) {
    std::size_t size = 0;
    while (size < std::min(most, rest_.size()) && is_digit(rest_[size])) ++size;
    if (size < least) throw_unreadable_time();
    return std::exchange(rest_, rest_.substr(size)).substr(0, size);
  }

  // Its number from 1, or 0. Three letters or more will do.
  int take_name(std::span<const std::string_view> names) {
    const std::size_t size = std::ranges::find_if_not(rest_, is_ascii_letter) - rest_.begin();
    if (size < 3) return 0;
    const std::string word = ascii_lower(rest_.substr(0, size));
    const auto found =
        std::ranges::find_if(names, [&](std::string_view name) { return name.starts_with(word); });
    if (found == names.end()) return 0;
    rest_.remove_prefix(size);
    return static_cast<int>(found - names.begin()) + 1;
  }

  void take_year() {
    const std::string_view digits = take_digits(2, 4);
    if (digits.size() == 3) throw_unreadable_time();
    time_.year = whole_of(digits) + (digits.size() == 4 ? 0 : whole_of(digits) < 69 ? 2000 : 1900);
  }

  // Returns whether the year comes last of all, as in Mar 5 14:30:00 UTC 2024.
  bool read_date() {
    time_.month = take_name(kMonthNames);
    if (time_.month != 0) {
      skip("-/. ");
      time_.day = whole_of(take_digits(1, 2));
      skip("stndrh-/, ", 4);
      if (rest_.substr(0, 3).find(':') != std::string_view::npos) return true;
      take_year();
      return false;
    }
    const std::string_view first = take_digits(1, 8);
    if (first.size() == 8) {
      std::tie(time_.year, time_.month, time_.day) =
          std::tuple(whole_of(first.substr(0, 4)), whole_of(first.substr(4, 2)), whole_of(first.substr(6)));
      return false;
    }
    if (first.size() != 4 && first.size() > 2) throw_unreadable_time();
    const char joint = rest_.empty() ? '\0' : rest_[0];
    skip("-/. ", 2);
    const int named = take_name(kMonthNames);
    const int second = named != 0 ? named : whole_of(take_digits(1, 2));
    if (named == 0 && !rest_.starts_with(joint)) throw_unreadable_time();
    skip("-/., ", 2);
    if (first.size() == 4) {
      std::tie(time_.year, time_.month, time_.day) =
          std::tuple(whole_of(first), second, whole_of(take_digits(1, 2)));
      return false;
    }
    take_year();
    if (named == 0 && first_field_ == 0)
      throw BadTime{"could have its day or its month first; pass --date-order dmy or --date-order mdy"};
    const bool day_is_first = named != 0 || first_field_ == 'd';
    std::tie(time_.day, time_.month) =
        day_is_first ? std::pair(whole_of(first), second) : std::pair(second, whole_of(first));
    return false;
  }

  // 14:30, 2:30:00.25 PM, 14.30.00 or 143000
  void read_clock() {
    int hour = whole_of(take_digits(1, 2));
    int minute = 0;
    int second = 0;
    Instant fraction = 0;
    const char joint = take(':') ? ':' : take('.') ? '.' : '\0';
    const auto has_digit = [this] { return !rest_.empty() && is_digit(rest_[0]); };
    if (joint != 0 || has_digit()) minute = whole_of(take_digits(2, 2));
    if (joint != 0 ? take(joint) : has_digit()) {
      second = whole_of(take_digits(2, 2));
      if (take('.') || take(',')) {
        const std::string_view digits = take_digits(1, 12).substr(0, 6);
        fraction = whole_of(digits);
        for (std::size_t size = digits.size(); size < 6; ++size) fraction *= 10;
      }
    }
    skip(" ");
    for (const std::string_view half : {"am", "pm", "a.m.", "p.m."}) {
      if (rest_.size() < 2 || (rest_[0] | 32) != half[0] ||
          ascii_lower(rest_.substr(0, half.size())) != half ||
          (rest_.size() > half.size() && is_ascii_letter(rest_[half.size()])))
        continue;
      if (hour > 12) throw_unreadable_time();
      hour = hour % 12 + (half[0] == 'p' ? 12 : 0);
      rest_.remove_prefix(half.size());
    }
    // A leap second stays in its minute.
    time_.of_day = (hour * 3600 + minute * 60 + std::min(second, 59)) * kSecond + fraction;
    if (minute > 59 || second > 60 || *time_.of_day > kDay) throw_unreadable_time();
  }

  std::string_view rest_;
  char first_field_;
  Written time_;
};

TimeReader::TimeReader(const std::string& zone, const std::string& date_order, bool ends_days)
    : first_field_(date_order.empty() ? '\0' : date_order[0]), ends_days_(ends_days) {
  if (!date_order.empty() && date_order != "dmy" && date_order != "mdy")
    throw UsageError(fmt::format("unknown --date-order '{}': use dmy or mdy", date_order));
  try {
    if (!zone.empty()) zone_ = TimeZone::named(zone);
  } catch (const BadTime& bad) {
    throw UsageError("--time-zone " + bad.problem);
  }
}

// As a word of its own, which it is not in "outcome", and with no offset after it.
bool TimeReader::names_utc(std::string_view column) {
  const std::string lower = ascii_lower(column);
  const auto is_small = [&](std::size_t at) {
    return at < column.size() && column[at] >= 'a' && column[at] <= 'z';
  };
  for (std::size_t at = 0; at + 3 <= lower.size(); ++at) {
    if (lower.compare(at, 3, "utc") != 0 && lower.compare(at, 3, "gmt") != 0) continue;
    const bool starts_word =
        at == 0 || !is_ascii_letter(column[at - 1]) || (is_small(at - 1) && !is_small(at));
    if (starts_word && !is_small(at + 3) && lower.find_first_of("+0123456789", at) == std::string::npos)
      return true;
  }
  return false;
}

Instant TimeReader::resolve(const Written& time) {
  using namespace std::chrono;
  const year_month_day date{year(time.year), month(time.month), day(time.day)};
  if (!date.ok())
    throw BadTime{first_field_ != 0 ? "is no date of the calendar; see --date-order"
                                    : "is no date of the calendar"};
  const TimeZone* zone = zone_.get();
  if (!time.zone.empty()) {
    auto known = named_zones_.find(time.zone);
    if (known == named_zones_.end())
      known = named_zones_.emplace(time.zone, TimeZone::named(time.zone)).first;
    zone = known->second.get();
  }
  if (zone == nullptr) throw BadTime{"has no zone; pass --time-zone, such as UTC or America/New_York"};
  const Instant local =
      sys_days(date).time_since_epoch().count() * kDay + time.of_day.value_or(ends_days_ ? kDay : 0);
  return local - zone->offset_at(local) - (!time.of_day && ends_days_ ? 1 : 0);
}

// Five digits are a spreadsheet's days. From 10^8 on, an epoch's unit is the one that puts it between the
// years 1973 and 5138.
Instant TimeReader::of_number(std::string_view text) {
  long double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || !(value >= 0 && value < 1e20L)) throw_unreadable_time();
  if (text.find("E+") < 11)
    throw BadTime{"has lost its last digits, as in a spreadsheet; export the column again as text"};
  if (value >= 1e4 && value < 1e5) {
    const auto days = static_cast<int>(value);
    const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(days - kSerialOf1970))};
    return resolve({int{date.year()}, static_cast<int>(unsigned{date.month()}),
                    static_cast<int>(unsigned{date.day()}),
                    value == days ? std::nullopt
                                  : std::optional<Instant>(std::llround((value - days) * 86400e3L) * 1000)});
  }
  if (value != 0 && value < 1e8) throw_unreadable_time();
  return static_cast<Instant>(value < 1e11   ? value * 1e6L + 0.01L
                              : value < 1e14 ? value * 1e3L + 0.01L
                              : value < 1e17 ? value
                                             : value / 1e3L);
}

Instant TimeReader::operator()(std::string_view text) {
  // The usual epochs, in whole seconds or thousandths, need no floating point.
  if (std::uint64_t whole = 0; (text.size() == 10 || text.size() == 13) && text[0] != '0' &&
                               std::from_chars(text.begin(), text.end(), whole).ptr == text.end())
    return static_cast<Instant>(whole) * (text.size() == 10 ? kSecond : kSecond / 1000);
  const bool is_number = consists_of(text, "0123456789.")
                             ? std::ranges::count(text, '.') < 2
                             : text.size() > 1 && text[1] == '.' && consists_of(text, "0123456789.Ee+");
  // As epochs, 20240305, 202403051430 and 20240305143000 would be before 1977 or after 2570.
  const std::size_t digits = std::min(text.find('.'), text.size());
  const bool is_compact =
      (digits == 8 || digits == 12 || digits == 14) && (text.starts_with("19") || text.starts_with("20"));
  return is_number && !is_compact ? of_number(text) : resolve(Parser(text, first_field_).parse());
}

std::string time_text(Instant time) {
  using namespace std::chrono;
  const sys_seconds whole = floor<seconds>(sys_time<microseconds>(microseconds(time)));
  const year_month_day date(floor<days>(whole));
  const hh_mm_ss clock(whole - floor<days>(whole));
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}Z", int{date.year()}, unsigned{date.month()},
                     unsigned{date.day()}, clock.hours().count(), clock.minutes().count(),
                     clock.seconds().count());
}

}  // namespace dppsi
