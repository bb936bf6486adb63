// Times as exports spell them. A time is read from its own cell and the options alone, and never in the
// machine's own zone.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>

namespace dppsi {

using Instant = std::int64_t;  // microseconds since 1970, in UTC
constexpr Instant kSecond = 1'000'000;
constexpr Instant kDay = 86400 * kSecond;

// What is wrong with a time, as the rest of a sentence about it.
struct BadTime {
  std::string problem;
};

class TimeZone;

// Use a copy on each thread.
class TimeReader {
 public:
  // `zone` is for times that have none, and `date_order` is dmy or mdy; either may be empty. With
  // `ends_days`, a bare date is its day's last instant. Throws a UsageError.
  explicit TimeReader(const std::string& zone = "", const std::string& date_order = "",
                      bool ends_days = false);

  // Whether a column's name says that its times are in UTC.
  static bool names_utc(std::string_view column);

  // Throws a BadTime.
  Instant operator()(std::string_view text);

 private:
  struct Written;
  class Parser;

  Instant of_number(std::string_view text);
  Instant resolve(const Written& time);

  std::shared_ptr<const TimeZone> zone_;
  std::map<std::string, std::shared_ptr<const TimeZone>, std::less<>> named_zones_;
  char first_field_ = 0;  // of a date such as 05/03/2024: d or m
  bool ends_days_;
};

// 2024-03-05T14:30:00Z
std::string time_text(Instant time);

}  // namespace dppsi
