// The sender's terms on keys, credit and time, and what follows from them. docs/design/people.md has the
// bounds.
#pragma once

#include <algorithm>
#include <bit>

#include "host/rows/events.hpp"

namespace dppsi {

constexpr std::uint64_t kMostNodes = 64;

// The ticks from index * 2^level up to the next such, in a binary tree over the period.
struct Node {
  std::uint32_t index = 0;
  std::uint16_t level = 0;
  std::uint16_t group = 0;
};

struct Attribution {
  bool has_window() const { return tick != 0; }

  // Whether an earlier release's table would not do.
  bool is_needed() const { return keys > 1 || has_window() || credit != Credit::most; }

  std::uint64_t ticks() const { return has_window() ? divide_up(period.end - period.start, tick) : 1; }
  unsigned depth() const { return std::bit_width(ticks() - 1); }
  std::int64_t tick_at(Instant time) const {
    const Instant since = time - period.start;
    return has_window() ? since / tick - (since % tick < 0 ? 1 : 0) : 0;
  }

  // The most that one person has, and the most records that adding one can add or remove.
  std::uint64_t most_records() const { return (1U << keys) - 1; }
  std::uint64_t most_nodes() const { return std::min(kMostNodes, ticks()); }
  std::uint64_t moved_records() const { return keys << (keys - 1); }

  // Each of the receiver's classes has a list for records that add, and one for those that subtract.
  std::uint64_t signs() const { return keys > 1 ? 2 : 1; }

  unsigned keys = 1;
  Credit credit = Credit::most;
  Period period = {};  // empty if none is given
  Instant tick = 0;    // 0 without a window
  Instant window = 0;
};

inline Attribution attribution_of_sender(const EventRules& rules) {
  return {static_cast<unsigned>(rules.keys.size()),
          rules.credit.value_or(rules.window ? Credit::last : Credit::most), rules.period.value_or(Period()),
          rules.tick.value_or(0), rules.window.value_or(0)};
}

}  // namespace dppsi
