// Periods and lengths of time, as options give them. The parsers throw a UsageError.
#pragma once

#include "host/ids/times.hpp"

namespace dppsi {

// It stops just before its end.
struct Period {
  Instant start = 0;
  Instant end = 0;

  bool operator==(const Period&) const = default;
  std::string text() const { return time_text(start) + "/" + time_text(end); }
};

// 2026-03-02/2026-03-09, with any times and offsets; 2026-W10, 2026-03, 2026-Q1, 2026 or one day. It is in
// UTC unless it says otherwise.
Period parse_period(const std::string& text);

// 7d, 1h, 5m, 30s or 2w
Instant parse_duration(const std::string& text, const char* flag);
std::string duration_text(Instant length);

}  // namespace dppsi
