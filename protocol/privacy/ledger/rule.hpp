// Which charges a budget allows. docs/design/budget.md has the argument.
#pragma once

#include <cstdint>

namespace dppsi {

// Epsilon is counted in whole billionths, so that three runs at 0.1 fit a budget of 0.3 exactly. A cost is
// rounded up, and a budget down.
std::int64_t cost_units(double epsilon);
std::int64_t budget_units(double epsilon);
double as_epsilon(std::int64_t units);
inline double as_charged(double epsilon) {
  return as_epsilon(cost_units(epsilon));
}

// A budget, and the charges against it.
class Spending {
 public:
  // With a delta of 0, epsilons only add up. An order of 0 asks for the best.
  Spending(std::int64_t budget, double delta, double order = 0);

  double order() const { return order_; }
  double most_delta() const;

  void add(std::int64_t epsilon, double delta, double copies = 1);
  bool holds_epsilon() const;
  bool holds_delta() const;
  double delta() const { return delta_sum_; }

  // The largest epsilon that one more charge could have, and the least budget that would hold those so far.
  double left() const;
  double spent() const;

 private:
  long double cost_of(long double epsilon) const;
  long double room_at(long double order) const;

  std::int64_t budget_;
  double delta_;
  double order_;
  long double epsilon_sum_ = 0;  // in units
  long double cost_sum_ = 0;
  double delta_sum_ = 0;
};

}  // namespace dppsi
