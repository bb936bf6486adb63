// Zones, from the tz database that ICU carries.
#pragma once

#include <optional>

#include "host/ids/times.hpp"

namespace dppsi {

// Thread-safe.
class TimeZone {
 public:
  virtual ~TimeZone() = default;

  // A name such as Europe/Berlin, an offset such as +02 or GMT-0500, or an abbreviation that has one meaning.
  // Throws a BadTime.
  static std::shared_ptr<const TimeZone> named(std::string_view name);

  // Where the clocks change, the offset from before the change holds.
  virtual Instant offset_at(Instant local) const = 0;
};

}  // namespace dppsi
