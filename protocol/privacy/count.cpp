#include "protocol/privacy/count.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "protocol/privacy/accountant.hpp"

namespace dppsi {
namespace {

constexpr double kTail = 0.025;

// The first of 0, 1, 2 and so on that passes, looking outward from a guess.
template <class Passes>
std::int64_t first_passing(std::int64_t guess, Passes passes) {
  std::int64_t low = guess;
  std::int64_t high = guess;
  for (std::int64_t step = 1; !passes(high); step *= 2) low = std::exchange(high, high + step) + 1;
  for (std::int64_t step = 1; high <= guess && low > 0 && passes(low - 1); step *= 2) {
    high = low - 1;
    low = std::max<std::int64_t>(high - step, 0);
  }
  while (low < high) {
    const std::int64_t middle = low + (high - low) / 2;
    passes(middle) ? high = middle : low = middle + 1;
  }
  return low;
}

// Pr[Binomial(overlap, rate) + noise <= count], summed outward from the mode until the terms vanish.
double count_at_most(std::int64_t count, std::int64_t overlap, double rate, const CountNoise& noise) {
  const auto mode = std::min(static_cast<std::int64_t>(static_cast<double>(overlap + 1) * rate), overlap);
  const auto ratio = [&, odds = rate / (1 - rate)](std::int64_t from) {
    return static_cast<double>(overlap - from) / static_cast<double>(from + 1) * odds;
  };
  double total = 1;
  double below = noise.at_most(count - mode);
  for (const int step : {1, -1}) {
    double weight = 1;
    for (std::int64_t sampled = mode + step; sampled >= 0 && sampled <= overlap && weight > 1e-12;
         sampled += step) {
      weight *= step > 0 ? ratio(sampled - 1) : 1 / ratio(sampled);
      total += weight;
      below += weight * noise.at_most(count - sampled);
    }
  }
  return below / total;
}

}  // namespace

// With a = e^-epsilon, the Laplace noise exceeds d >= 0 with chance a^(d + 1) / (1 + a). The decoys' counts
// below and above each value are folded into that by one running sum each.
CountNoise::CountNoise(std::optional<double> epsilon, double decoy_epsilon, std::uint64_t decoy_range)
    : epsilon_(epsilon.value_or(HUGE_VAL)), above_(decoy_range / 2 + 1) {
  const auto half = static_cast<std::int64_t>(decoy_range / 2);
  const double a = std::exp(-epsilon_);
  const auto weight = [&](std::int64_t k) {
    return std::exp(-decoy_epsilon * static_cast<double>(std::abs(k)));
  };
  double total = 0;
  double lower = 0;
  for (std::int64_t k = -half; k <= half; ++k) {
    total += weight(k);
    lower = a * lower + weight(k);
    if (k >= 0) above_[k] = a * lower / (1 + a);
  }
  double tail = 0;
  double higher = 0;
  for (std::int64_t k = half; k >= 0; --k) {
    above_[k] = (above_[k] + tail - higher / (1 + a)) / total;
    tail += weight(k);
    higher = a * (higher + weight(k));
  }
}

double CountNoise::at_most(std::int64_t value) const {
  const std::uint64_t distance = value < 0 ? -(value + 1) : value;
  const std::uint64_t last = above_.size() - 1;
  const double above = distance <= last
                           ? above_[distance]
                           : above_[last] * std::exp(-epsilon_ * static_cast<double>(distance - last));
  return value < 0 ? above : 1 - above;
}

std::int64_t CountNoise::bound() const {
  return first_passing(0, [this](std::int64_t t) { return at_most(-t - 1) <= kTail; });
}

// The interval holds every overlap under which neither tail at the count is below 2.5%.
Estimate estimate_from_count(std::int64_t count, double sample_rate, const CountNoise& noise) {
  const double value = static_cast<double>(count) / sample_rate;
  if (sample_rate == 1)
    return {value, value - static_cast<double>(noise.bound()), value + static_cast<double>(noise.bound())};
  constexpr auto kMost = static_cast<std::int64_t>(2 * kMostIds);
  const auto guess = static_cast<std::int64_t>(std::clamp<double>(value, 0, kMost));
  const std::int64_t low = first_passing(guess, [&](std::int64_t overlap) {
    return overlap > kMost || 1 - count_at_most(count - 1, overlap, sample_rate, noise) > kTail;
  });
  const std::int64_t past = first_passing(guess, [&](std::int64_t overlap) {
    return overlap > kMost || count_at_most(count, overlap, sample_rate, noise) <= kTail;
  });
  return {value, std::min(static_cast<double>(low), value),
          std::max({static_cast<double>(past - 1), value, 0.0})};
}

}  // namespace dppsi
