#include "protocol/privacy/accountant.hpp"

#include <fmt/core.h>

#include <boost/math/special_functions/beta.hpp>
#include <cmath>

#include "dppsi/error.hpp"
#include "host/random/noise.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

using Real = long double;

// The least value in [low, high] that passes; `high` if none does.
template <class Passes>
std::uint64_t least_passing(std::uint64_t low, std::uint64_t high, Passes passes) {
  while (low < high) {
    const std::uint64_t middle = low + (high - low) / 2;
    if (passes(middle)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

// Pr[Binomial(n, p) >= k]
Real at_least(Real k, Real n, Real p) {
  if (k <= 0) return 1;
  return k > n ? 0 : boost::math::ibeta(k, n - k + 1, p);
}

Real at_most(Real k, Real n, Real p) {
  return at_least(n - k, n, 1 - p);
}

// Q(z) / P(z) = (I + 1)(1 - p) / (I + 1 - z) rises with z, so each direction's sum is one tail.
Real sampling_delta(Real overlap, Real p, Real epsilon) {
  const Real more = overlap + 1;
  const Real factor = std::exp(epsilon);
  const Real last_low = std::floor(more - more * (1 - p) * factor);
  const Real first_high = std::min(more, std::ceil(more - more * (1 - p) / factor));
  return std::max(at_most(last_low, overlap, p) - factor * at_most(last_low, more, p),
                  at_least(first_high, more, p) - factor * at_least(first_high, overlap, p));
}

}  // namespace

ResponseRule response_rule(const SenderPrivacy& privacy, bool exact) {
  if (!privacy.response) kEpsilons.require("epsilon", privacy.epsilon);
  if (exact) return {std::nullopt, {1, 0}};
  if (!privacy.response) {
    const Real q = 1 / (1 + std::exp(Real{privacy.epsilon}));
    const std::uint64_t flip = threshold_at_least(q);
    return {privacy.epsilon, {static_cast<double>(1 - q), static_cast<double>(q)}, flip, flip};
  }
  const auto [p_x, q] = *privacy.response;
  if (!(q > 0 && p_x - q >= 1e-7 && p_x < 1)) {
    throw UsageError(fmt::format(
        "--p-x {} and --q {} must satisfy 0 < q < p_x < 1; at 0 or 1 there is no privacy", p_x, q));
  }
  const double epsilon = std::max(std::log(p_x) - std::log(q), std::log((1 - q) / (1 - p_x)));
  return {epsilon, {p_x, q}, threshold_at_least(1 - Real{p_x}), threshold_at_least(q)};
}

std::uint64_t decoy_range(const ReceiverPrivacy& privacy) {
  kSampleRates.require("sample-rate", privacy.sample_rate);
  kChances.require("delta", privacy.delta);
  kEpsilons.require("receiver-epsilon", privacy.epsilon);
  const std::uint64_t range = padding_range(privacy.epsilon, privacy.delta, 1);
  if (range > kMostDecoys)
    throw UsageError(
        fmt::format("--receiver-epsilon and --delta need over {} decoys; raise one of them", kMostDecoys));
  return range;
}

// Delta is the chance of the lowest `movement` counts, which the other world cannot give.
std::uint64_t padding_range(double epsilon, double delta, std::uint64_t movement) {
  const Real each = Real{epsilon} / static_cast<Real>(movement);
  const Real spread = std::log(std::expm1(Real{epsilon}) / std::expm1(each));
  return 2 * least_passing(1, std::uint64_t{1} << 31, [&](std::uint64_t tau) {
           const Real exponent = -each * static_cast<Real>(tau);
           return std::exp(exponent + spread) / (1 - 2 * std::expm1(exponent) / std::expm1(each)) <= delta;
         });
}

std::uint64_t sample_cap(std::uint64_t size, double sample_rate) {
  if (sample_rate == 1) return size;
  return least_passing(
      static_cast<std::uint64_t>(static_cast<double>(size) * sample_rate), size, [&](std::uint64_t cap) {
        return at_least(static_cast<Real>(cap + 1), static_cast<Real>(size), sample_rate) <= 0x1p-64L;
      });
}

std::optional<double> paper_min_overlap(double sample_rate, double delta) {
  if (sample_rate < 0.5 || sample_rate >= 1) return std::nullopt;
  const double a = std::log(2 / delta) / 2;
  const double root = std::sqrt(a) + std::sqrt(a + 16 * (1 - sample_rate) * std::log(4 / delta));
  return std::pow(root / (4 * (1 - sample_rate)), 2);
}

std::optional<double> paper_epsilon(std::uint64_t overlap, double sample_rate, double delta) {
  const auto size = static_cast<double>(overlap);
  const std::optional<double> least = paper_min_overlap(sample_rate, delta);
  if (!least || size <= *least) return std::nullopt;
  const double t = (1 - sample_rate) * size - std::sqrt(size / 8 * std::log(2 / delta));
  const double spread = std::sqrt(t * std::log(4 / delta));
  return (2 * spread + 1) / (t - spread);
}

std::optional<double> exact_sampling_epsilon(std::uint64_t overlap, double sample_rate, double delta) {
  const auto size = static_cast<Real>(overlap);
  // When all I + 1 ids are sampled, no epsilon can hide it.
  if (std::pow(Real{sample_rate}, size + 1) > delta) return std::nullopt;
  constexpr Real kUnit = 0x1p-46L;
  const std::uint64_t units = least_passing(0, std::uint64_t{1} << 52, [&](std::uint64_t candidate) {
    return sampling_delta(size, sample_rate, static_cast<Real>(candidate) * kUnit) <= delta;
  });
  return static_cast<double>(static_cast<Real>(units) * kUnit);
}

}  // namespace dppsi
