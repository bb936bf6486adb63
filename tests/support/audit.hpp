// Looks for an event that is likelier in one of two neighbouring worlds than an epsilon allows.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

namespace dppsi::test {

// How often each event happened.
using Events = std::map<std::string, int>;

// The epsilon that the two worlds are shown to need at the least, by Wilson's bound at four standard
// deviations.
inline double least_epsilon(Events (&events)[2], double runs, double delta) {
  const auto bound = [runs](double count, double side) {
    constexpr double kZ = 4;
    return (count + kZ * kZ / 2 + side * kZ * std::sqrt(count * (runs - count) / runs + kZ * kZ / 4)) /
           (runs + kZ * kZ);
  };
  double epsilon = 0;
  for (const int side : {0, 1}) {
    for (const auto& [event, count] : events[side]) {
      const double likely = bound(count, -1) - delta;
      if (likely > 0) epsilon = std::max(epsilon, std::log(likely / bound(events[1 - side][event], 1)));
    }
  }
  return epsilon;
}

}  // namespace dppsi::test
