// Rows as the events of people: whose each is, under which keys, and when.
#pragma once

#include <array>

#include "dppsi/options.hpp"
#include "host/ids/period.hpp"
#include "host/system/byte_codec.hpp"

namespace dppsi {

constexpr std::size_t kMostKeys = 3;
constexpr Instant kUsualTick = 3600 * kSecond;
constexpr std::int64_t kMostTicks = std::int64_t{1} << 32;

// The numbers are on the wire.
enum class Credit : std::uint8_t { most = 0, last = 1, first = 2, linear = 3 };
const char* name_of(Credit credit);

// The People options, checked and resolved.
struct EventRules {
  // Throws a UsageError. A receiver's window only insists on the sender's, and its bare dates end their days.
  EventRules(const RunOptions& options, bool is_receiver);

  bool is_used() const { return given != People(); }
  bool has_person() const { return !given.person.empty(); }
  bool has_time() const { return !given.time.empty(); }

  // The ids that a row has beside its first key: any or-ids, and then any person.
  std::vector<std::string> more_id_columns() const;

  People given;
  std::vector<IdRules> keys;  // the options that suit each
  std::optional<Credit> credit;
  std::optional<Period> period;
  std::optional<Instant> window;
  std::optional<Instant> tick;
  Period in_use{INT64_MIN, INT64_MAX};  // other rows are dropped
  TimeReader times;
};

// The text of such a row. Without a person's column, the id is the person, and is not repeated as a value.
struct Event {
  std::size_t size(std::size_t count) const {
    std::size_t bytes = 2 + person.size() + sizeof time;
    for (std::size_t i = 0; i < count; ++i) bytes += 2 + values[i].size();
    return bytes;
  }

  // With that many keys, in size(count) bytes.
  void write(char* out, std::size_t count) const {
    const auto put = [&out](std::string_view text) {
      store(out, static_cast<std::uint16_t>(text.size()));
      if (!text.empty()) copy_short(out + 2, text.data(), text.size());
      out += 2 + text.size();
    };
    put(person);
    store(out, time);
    out += sizeof time;
    for (std::size_t i = 0; i < count; ++i) put(values[i]);
  }

  static Event read(ByteSpan text) {
    ByteReader rest(text);
    Event event{rest.text<std::uint16_t>(), rest.value<Instant>(), {}};
    for (std::size_t i = 0; !rest.empty(); ++i) event.values.at(i) = rest.text<std::uint16_t>();
    return event;
  }

  std::string_view person;
  Instant time = 0;
  std::array<std::string_view, kMostKeys> values = {};  // empty where a key is not valid
};

// These stay with the party.
struct EventFacts {
  struct Key {
    std::uint64_t valid = 0;
    std::uint64_t invalid = 0;
  };

  EventFacts& operator+=(const EventFacts& other);
  std::uint64_t dropped() const { return without_time + outside + without_person; }

  // `rows` are all that were read, and `kept` those in use.
  std::vector<std::string> warnings(const EventRules& rules, std::uint64_t rows, std::uint64_t kept) const;
  std::string no_row_in_use(const EventRules& rules) const;

  std::uint64_t without_time = 0;
  std::uint64_t outside = 0;
  std::uint64_t without_person = 0;
  Instant earliest = INT64_MAX;
  Instant latest = INT64_MIN;
  std::array<Key, kMostKeys> keys = {};  // with a person's column
};

}  // namespace dppsi
