#include "host/rows/events.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dppsi/error.hpp"
#include "host/ids/normaliser.hpp"

namespace dppsi {
namespace {

constexpr const char* kCreditNames[] = {"most", "last", "first", "linear"};

// An option that suits no key stays on the first, which refuses it.
std::vector<IdRules> rules_of_keys(const IdRules& given, const std::vector<People::OrId>& or_ids) {
  std::vector<IdRules> keys(1 + or_ids.size(), given);
  for (std::size_t i = 0; i < or_ids.size(); ++i) keys[i + 1].type = or_ids[i].type;
  const auto keep_where = [&](auto IdRules::*option, auto suits) {
    if (std::ranges::none_of(keys, suits, &IdRules::type)) return;
    for (IdRules& key : keys) {
      if (!suits(key.type)) key.*option = {};
    }
  };
  keep_where(&IdRules::region, [](const std::string& type) { return type == "phone"; });
  keep_where(&IdRules::hash, [](const std::string& type) { return type != "sha256"; });
  keep_where(&IdRules::platform, [](const std::string& type) { return type == "email" || type == "phone"; });
  for (const IdRules& key : keys) const Normaliser checks_the_rules(key);
  return keys;
}

void require_option(bool is_asked_for, bool is_given, const char* message) {
  if (is_asked_for && !is_given) throw UsageError(message);
}

}  // namespace

const char* name_of(Credit credit) {
  return kCreditNames[static_cast<int>(credit)];
}

EventRules::EventRules(const RunOptions& options, bool is_receiver)
    : given(options.people),
      keys(rules_of_keys(options.ids, given.or_ids)),
      times(given.time_zone.empty() && TimeReader::names_utc(given.time) ? "UTC" : given.time_zone,
            given.date_order, is_receiver) {
  if (!given.credit.empty()) {
    const auto* const name = std::ranges::find(kCreditNames, given.credit);
    if (name == std::end(kCreditNames))
      throw UsageError(fmt::format("unknown --credit '{}': use most, last, first or linear", given.credit));
    credit = static_cast<Credit>(name - kCreditNames);
  }
  if (!given.period.empty()) in_use = *(period = parse_period(given.period));
  if (!given.window.empty()) window = parse_duration(given.window, "--window");
  if (!given.tick.empty()) tick = parse_duration(given.tick, "--tick");
  if (keys.size() > kMostKeys) throw UsageError("--or-id can be given at most twice");
  require_option(keys.size() > 1, has_person(),
                 "--or-id needs --person, the column that says which rows are one person's");
  require_option(period.has_value(), has_time(), "--period needs --time, the column of each row's time");
  require_option(!given.time_zone.empty() || !given.date_order.empty(), has_time(),
                 "--time-zone and --date-order need --time");
  require_option(credit == Credit::last || credit == Credit::first, has_time(),
                 "--credit last or first needs --time");
  require_option(window || tick, period.has_value(), "--window and --tick need --time and --period");
  require_option(tick && !is_receiver, window.has_value(), "--tick needs --window");
  require_option(tick.has_value(), tick > 0, "--tick must be at least 1s");
  if (!window || is_receiver) return;
  const Instant step = *(tick = tick.value_or(kUsualTick));
  if (*window % step != 0)
    throw UsageError(
        fmt::format("--window {} is not a whole number of ticks of {}; pass a --tick that divides it",
                    given.window, duration_text(step)));
  if ((period->end - period->start) / step >= kMostTicks)
    throw UsageError("--period has over 2^32 ticks; pass a longer --tick");
  in_use.start -= *window;
}

std::vector<std::string> EventRules::more_id_columns() const {
  std::vector<std::string> columns;
  std::ranges::transform(given.or_ids, std::back_inserter(columns), &People::OrId::column);
  if (has_person()) columns.push_back(given.person);
  return columns;
}

EventFacts& EventFacts::operator+=(const EventFacts& other) {
  without_time += other.without_time;
  outside += other.outside;
  without_person += other.without_person;
  earliest = std::min(earliest, other.earliest);
  latest = std::max(latest, other.latest);
  for (std::size_t i = 0; i < kMostKeys; ++i)
    keys[i] = {keys[i].valid + other.keys[i].valid, keys[i].invalid + other.keys[i].invalid};
  return *this;
}

std::string EventFacts::no_row_in_use(const EventRules& rules) const {
  if (outside == 0) return "no row is in use";
  return fmt::format(
      "no row is in use: the times in '{}' are from {} to {}, and only those from {} up to {} count",
      rules.given.time, time_text(earliest), time_text(latest), time_text(rules.in_use.start),
      time_text(rules.in_use.end));
}

std::vector<std::string> EventFacts::warnings(const EventRules& rules, std::uint64_t rows,
                                              std::uint64_t kept) const {
  std::vector<std::string> found;
  const auto of_rows = [&](std::uint64_t count, const std::string& what) {
    if (count > 0) found.push_back(fmt::format("{} of {} rows {}", count, rows, what));
  };
  if (kept == 0 && dropped() > 0) found.push_back(no_row_in_use(rules) + ", so this runs as an empty set");
  of_rows(without_time, fmt::format("have no time in '{}', and were left out", rules.given.time));
  of_rows(kept > 0 ? outside : 0, fmt::format("are outside {}, and were left out", rules.in_use.text()));
  of_rows(without_person,
          fmt::format("have no value in '{}', so they are nobody's, and were left out", rules.given.person));
  if (!rules.given.time_zone.empty() && rules.given.time_zone != "UTC" &&
      TimeReader::names_utc(rules.given.time))
    found.push_back(fmt::format("the name of '{}' says UTC, but its times are read in --time-zone {}",
                                rules.given.time, rules.given.time_zone));
  for (std::size_t i = 0; rules.has_person() && i < rules.keys.size(); ++i) {
    const IdRules& key = rules.keys[i];
    const std::string name = i == 0 ? "--id" : fmt::format("--or-id {}", rules.given.or_ids[i - 1].column);
    of_rows(
        keys[i].invalid,
        fmt::format("have a value for {} that is no valid {}, and cannot match by it{}", name,
                    key.type == "auto" ? "id" : key.type,
                    key.type == "phone" && key.region.empty() ? "; numbers without a + need --region" : ""));
    if (kept > 0 && keys[i].valid == 0)
      found.push_back(
          fmt::format("no row in use has a valid value for {}, so nothing can match by it", name));
  }
  return found;
}

}  // namespace dppsi
