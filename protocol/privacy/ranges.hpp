// The values that numeric settings may have, for the library's checks and for the list of options.
#pragma once

#include <fmt/core.h>

#include <string>

#include "dppsi/error.hpp"

namespace dppsi {

// 1e-6, not 1e-06.
inline std::string short_number(double value) {
  std::string text = fmt::format("{}", value);
  if (const std::size_t at = text.find("e-0"); at != std::string::npos) text.erase(at + 2, 1);
  return text;
}

struct Range {
  double least;
  double most;
  bool is_open = false;

  // Throws a UsageError that names the option. Written so that a NaN fails.
  void require(std::string_view option, double value) const {
    if (is_open ? value > least && value < most : value >= least && value <= most) return;
    throw UsageError(fmt::format("--{} must be {} {} {} {}, not {}", option, is_open ? "between" : "from",
                                 short_number(least), is_open ? "and" : "to", short_number(most), value));
  }
};

constexpr Range kEpsilons{1e-6, 1000};
constexpr Range kChances{0, 1, true};
constexpr Range kSampleRates{1e-6, 1};
constexpr Range kBudgetDeltas{1e-300, 1e-3};
constexpr Range kKeyCounts{1, 3};
constexpr Range kImpressionCounts{1, 1e4};
constexpr Range kSteps{1, 1000};
constexpr Range kRunCounts{1, 1e6};
constexpr Range kTimeouts{0.05, 4e6};

}  // namespace dppsi
