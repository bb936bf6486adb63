#include "protocol/privacy/ledger/rule.hpp"

#include <algorithm>
#include <cmath>

#include "protocol/privacy/accountant.hpp"

namespace dppsi {
namespace {

constexpr double kUnits = 1e9;

// Far more than the error of long double arithmetic.
constexpr long double kRoundingMargin = 1e-15L;

}  // namespace

std::int64_t cost_units(double epsilon) {
  return std::llround(std::ceil(epsilon * kUnits * (1 - 1e-15)));
}

std::int64_t budget_units(double epsilon) {
  return std::llround(std::floor(epsilon * kUnits * (1 + 1e-15)));
}

double as_epsilon(std::int64_t units) {
  return static_cast<double>(units) / kUnits;
}

Spending::Spending(std::int64_t budget, double delta, double order)
    : budget_(budget), delta_(delta), order_(order) {
  for (int i = -32; delta > 0 && order == 0 && i <= 96; ++i) {
    const double each = 1 + std::exp2(i / 8.0);
    if (order_ == 0 || room_at(each) / each > room_at(order_) / order_) order_ = each;
  }
}

// The Renyi divergence that converts to the budget at half its delta (Canonne, Kamath and Steinke, 2020).
long double Spending::room_at(long double order) const {
  return budget_ / static_cast<long double>(kUnits) * (1 - kRoundingMargin) +
         (std::log(delta_ / 2.0L) + std::log(order - 1) - order * std::log1p(-1 / order)) / (order - 1) -
         kRoundingMargin;
}

// That of randomised response, which is the most that any mechanism has at its epsilon.
long double Spending::cost_of(long double epsilon) const {
  const long double order = order_;
  return (epsilon +
          (std::log1p(std::exp((1 - 2 * order) * epsilon)) - std::log1p(std::exp(-epsilon))) / (order - 1)) *
             (1 + kRoundingMargin) +
         kRoundingMargin;
}

double Spending::most_delta() const {
  return delta_ > 0 ? delta_ / 2 : kMostDelta;
}

void Spending::add(std::int64_t epsilon, double delta, double copies) {
  epsilon_sum_ += static_cast<long double>(epsilon) * copies;
  delta_sum_ += delta * copies;
  if (delta_ > 0) cost_sum_ += cost_of(epsilon / static_cast<long double>(kUnits)) * copies;
}

// Either sum will do, even if each run is chosen after seeing the last: the second is the filter of Feldman
// and Zrnic (2021).
bool Spending::holds_epsilon() const {
  return epsilon_sum_ <= budget_ || (delta_ > 0 && cost_sum_ <= room_at(order_));
}

// The allowance is for rounding, so that ten runs at 1e-4 fit.
bool Spending::holds_delta() const {
  return delta_sum_ <= most_delta() * (1 + 1e-12);
}

double Spending::left() const {
  std::int64_t low = 0;
  for (std::int64_t high = budget_; low < high;) {
    const std::int64_t middle = high - (high - low) / 2;
    Spending more = *this;
    more.add(middle, 0);
    more.holds_epsilon() ? low = middle : high = middle - 1;
  }
  return as_epsilon(low);
}

double Spending::spent() const {
  const auto added = static_cast<double>(epsilon_sum_) / kUnits;
  return delta_ > 0 ? std::min(added, static_cast<double>(as_epsilon(budget_) + cost_sum_ - room_at(order_)))
                    : added;
}

}  // namespace dppsi
