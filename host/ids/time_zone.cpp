#include "host/ids/time_zone.hpp"

#include <fmt/core.h>
#include <unicode/basictz.h>

#include <algorithm>

#include "host/system/ascii.hpp"

namespace dppsi {
namespace {

// In minutes. The first six are North America's.
constexpr std::pair<std::string_view, int> kAbbreviations[] = {
    {"pst", -480},  {"pdt", -420},  {"mst", -420}, {"mdt", -360}, {"est", -300}, {"edt", -240}, {"z", 0},
    {"ut", 0},      {"utc", 0},     {"gmt", 0},    {"wet", 0},    {"west", 60},  {"cet", 60},   {"cest", 120},
    {"eet", 120},   {"eest", 180},  {"msk", 180},  {"sast", 120}, {"hkt", 480},  {"sgt", 480},  {"awst", 480},
    {"jst", 540},   {"kst", 540},   {"aest", 600}, {"aedt", 660}, {"nzst", 720}, {"nzdt", 780}, {"hst", -600},
    {"akst", -540}, {"akdt", -480}, {"brt", -180}};

class FixedZone final : public TimeZone {
 public:
  explicit FixedZone(int minutes) : offset_(Instant{minutes} * 60 * kSecond) {}
  Instant offset_at(Instant /*local*/) const override { return offset_; }

 private:
  Instant offset_;
};

class NamedZone final : public TimeZone {
 public:
  explicit NamedZone(std::string_view name)
      : rules_(static_cast<icu::BasicTimeZone*>(
            icu::TimeZone::createTimeZone(icu::UnicodeString::fromUTF8(std::string(name))))) {}

  bool is_known() const { return *rules_ != icu::TimeZone::getUnknown(); }

  Instant offset_at(Instant local) const override {
    std::int32_t standard = 0;
    std::int32_t summer = 0;
    UErrorCode status = U_ZERO_ERROR;
    rules_->getOffsetFromLocal(static_cast<double>(local) / 1000, UCAL_TZ_LOCAL_FORMER, UCAL_TZ_LOCAL_FORMER,
                               standard, summer, status);
    return Instant{standard + summer} * 1000;
  }

 private:
  std::unique_ptr<const icu::BasicTimeZone> rules_;
};

// +2, +02, +0200, +2:00 or +02:00
std::optional<int> minutes_of_offset(std::string text) {
  if (text.size() < 2 || (text[0] != '+' && text[0] != '-')) return std::nullopt;
  if (text.size() > 4 && text[text.size() - 3] == ':') text.erase(text.size() - 3, 1);
  if (text.size() > 5 || !consists_of(text.substr(1), "0123456789")) return std::nullopt;
  const int number = std::stoi(text.substr(1)) * (text.size() <= 3 ? 100 : 1);
  if (number > 1800 || number % 100 > 59) return std::nullopt;
  return (text[0] == '-' ? -1 : 1) * (number / 100 * 60 + number % 100);
}

}  // namespace

std::shared_ptr<const TimeZone> TimeZone::named(std::string_view name) {
  const std::string lower = ascii_lower(name);
  const auto* const known =
      std::ranges::find(kAbbreviations, lower, &std::pair<std::string_view, int>::first);
  if (known != std::end(kAbbreviations)) return std::make_shared<FixedZone>(known->second);
  if (const auto minutes =
          minutes_of_offset(lower.substr(lower.starts_with("gmt") || lower.starts_with("utc") ? 3 : 0)))
    return std::make_shared<FixedZone>(*minutes);
  if (name.find('/') != std::string_view::npos) {
    if (auto zone = std::make_shared<NamedZone>(name); zone->is_known()) return zone;
  }
  throw BadTime{
      fmt::format("has the zone '{:.40}', which is unknown or has several meanings; use an offset such as "
                  "+05:30, or a name such as Asia/Kolkata",
                  name)};
}

}  // namespace dppsi
