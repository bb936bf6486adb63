// Rates, and what a group gave beside a baseline. They are for the chance that such a person converts, so
// their intervals have the sampling of people in them as well as the noise.
#pragma once

#include "protocol/privacy/cells.hpp"

namespace dppsi {

Estimate estimate_of(const Noisy& figure);

Estimate rate_of(const Totals& totals);

// One run's part in a comparison.
struct Stratum {
  Totals own;
  // Those of the baseline's groups that these people are compared with, and each one's weight, in people.
  std::vector<std::pair<Totals, double>> baselines;
};

struct Comparison {
  Estimate lift;
  Estimate incremental;
};

// Of the count, or of the sum of that name. Unless the runs' baselines were `drawn_afresh`, the same people
// may be in all of them and behave alike, so their sampling errors are added as if they moved together.
Comparison compare(std::span<const Stratum> runs, const std::optional<std::string>& sum, bool drawn_afresh);

}  // namespace dppsi
