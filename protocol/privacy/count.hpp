// Estimates from one noisy count: Binomial(overlap, sample rate) plus noise. Their intervals come from that
// sum's exact quantiles.
#pragma once

#include <optional>
#include <vector>

#include "dppsi/report.hpp"

namespace dppsi {

constexpr std::uint64_t kCountBits = 64;

// Symmetric about zero: the sender's discrete Laplace noise, and with it the decoys' count less its mean.
class CountNoise {
 public:
  // No epsilon means an exact count.
  explicit CountNoise(std::optional<double> epsilon, double decoy_epsilon = 1, std::uint64_t decoy_range = 0);

  double at_most(std::int64_t value) const;

  // The least t for which the noise is within t at least 95% of the time.
  std::int64_t bound() const;

 private:
  double epsilon_;
  std::vector<double> above_;  // the chance of exceeding 0, 1 and so on, up to half the decoys' range
};

// `count` has had the noise's mean taken off.
Estimate estimate_from_count(std::int64_t count, double sample_rate, const CountNoise& noise);

}  // namespace dppsi
