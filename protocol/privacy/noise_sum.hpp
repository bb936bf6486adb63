// The spread of a sum of independent noises. With a few terms it is far from normal, so its quantile comes
// from the convolution itself: the terms' characteristic functions are multiplied, and inverted by the
// midpoint rule (Davies, Biometrika 1973).
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

namespace dppsi {

// Pr[x] is proportional to exp(-epsilon |x|), for whole x that are within half the range of zero.
struct NoiseTerm {
  double epsilon;
  std::uint64_t range;  // 0 for no limit
  double copies;
  double weight = 1;

  double variance() const;
  auto operator<=>(const NoiseTerm&) const = default;
};

struct NoiseSum {
  std::vector<NoiseTerm> terms;
  double normal_variance = 0;  // of one more term, which is normal

  double variance() const;

  // The least t for which the sum is within t at least 95% of the time. It is whole if the sum always is.
  double bound() const;

  NoiseSum& operator+=(const NoiseSum& other);
  auto operator<=>(const NoiseSum&) const = default;
};

// Its bound, with the normal variance rounded up by at most 4.4%, so that figures can share the work.
double error_of(NoiseSum noise);

}  // namespace dppsi
