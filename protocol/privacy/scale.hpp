// The levels that one sum's totals are rounded to.
#pragma once

#include "dppsi/options.hpp"

namespace dppsi {

class Scale {
 public:
  // Throws a UsageError for a range or levels that make no sense.
  explicit Scale(MeasuredSum sum);

  const std::string& name() const { return sum_.column; }
  const std::vector<double>& levels() const { return levels_; }
  double top() const { return std::max(-levels_.front(), levels_.back()); }
  bool holds(double total) const { return total >= sum_.low && total <= sum_.high; }

  // Clamps, and takes one of the two nearest levels by a coin in [0, 1), so as to keep the mean.
  std::size_t level_for(double total, double coin) const;

  // Rounding adds a variance of at most the square of this for each person at that level.
  const std::vector<double>& radii() const { return radii_; }

 private:
  MeasuredSum sum_;
  std::vector<double> levels_;
  std::vector<double> radii_;
};

}  // namespace dppsi
