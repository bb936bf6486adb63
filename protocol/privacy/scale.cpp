#include "protocol/privacy/scale.hpp"

#include <algorithm>
#include <cmath>

#include "protocol/privacy/ranges.hpp"

namespace dppsi {

// Any radii will do in which two neighbours add up to the step between them. Equal steps get half a step, and
// levels that double a third of the level.
Scale::Scale(MeasuredSum sum) : sum_(std::move(sum)), levels_(sum_.levels) {
  if (!levels_.empty()) {
    if (levels_.size() < 2 || levels_.size() > 1001 ||
        std::ranges::adjacent_find(levels_, [](double a, double b) { return !(a < b); }) != levels_.end())
      throw UsageError("--levels takes from 2 to 1,001 numbers that rise, such as 0,25,50,100,200,400");
    std::tie(sum_.low, sum_.high, sum_.steps) =
        std::tuple(levels_.front(), levels_.back(), levels_.size() - 1);
  }
  if (!(sum_.low < sum_.high && std::abs(sum_.low) < 1e20 && std::abs(sum_.high) < 1e20))
    throw UsageError(
        "with --count-only, --sum needs --clamp with the range of one person's total, such as 0:200, or "
        "--levels");
  kSteps.require("steps", sum_.steps);
  const std::size_t last = sum_.steps;
  for (std::size_t level = levels_.size(); level <= last; ++level)
    levels_.push_back(sum_.low + static_cast<double>(level) * ((sum_.high - sum_.low) / sum_.steps));

  const auto step = [this](std::size_t above) { return levels_[above + 1] - levels_[above]; };
  radii_.resize(last + 1);
  for (std::size_t level = 1; level < last; ++level)
    radii_[level] = step(level - 1) * step(level) / (step(level - 1) + step(level));
  for (std::size_t level = 0; level < last; ++level) {
    const double lack = std::max(0.0, step(level) - radii_[level] - radii_[level + 1]);
    const double to_lower = (level == 0) == (level + 1 == last) ? 0.5 : level == 0 ? 1 : 0;
    radii_[level] += lack * to_lower;
    radii_[level + 1] += lack * (1 - to_lower);
  }
}

// Stored runs rely on the formula for equal steps.
std::size_t Scale::level_for(double total, double coin) const {
  double steps = (total - sum_.low) / ((sum_.high - sum_.low) / sum_.steps);
  if (!sum_.levels.empty()) {
    const auto below = std::upper_bound(levels_.begin() + 1, levels_.end() - 1, total) - 1;
    steps = static_cast<double>(below - levels_.begin()) + (total - below[0]) / (below[1] - below[0]);
  }
  steps = std::clamp<double>(steps, 0, sum_.steps);
  return static_cast<std::size_t>(steps) + (coin < steps - std::floor(steps) ? 1 : 0);
}

}  // namespace dppsi
