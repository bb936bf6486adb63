#include "protocol/privacy/estimates.hpp"

#include <algorithm>
#include <cmath>

#include "host/random/noise.hpp"
#include "protocol/privacy/accountant.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

constexpr double kGridSteps = 0x1p32;
constexpr double kWeightScale = 0x1p30;

// Unbiased for the sum over the sampled ids that truly match.
long double unflipped(long double with_zero, long double with_one, const Response& response) {
  return (with_one - response.q * (with_zero + with_one)) / (response.p_x - response.q);
}

// What one answer bit is worth, for an id whose value is 1. Zero when nothing is random.
double step_of(const Design& design) {
  const double scale = (design.response.p_x - design.response.q) * design.sample_rate;
  return scale == 1 ? 0 : 1 / scale;
}

// What one more true match adds to the square of a count's margin.
double growth_of(const Design& design) {
  return std::pow(design.margin(1, 0), 2) - std::pow(design.margin(0, design.sample_rate), 2);
}

double plain_margin(const Tally& tally, const Design& design) {
  const double all = tally.squares[0] + tally.squares[1];
  const double inside = std::clamp(
      static_cast<double>(unflipped(tally.squares[0], tally.squares[1], design.response)), 0.0, all);
  return design.margin(inside / design.sample_rate, all - inside);
}

long double point_estimate(const Tally& tally, const Design& design) {
  return unflipped(static_cast<long double>(tally.values[0]), static_cast<long double>(tally.values[1]),
                   design.response) /
         design.sample_rate;
}

}  // namespace

double Design::margin(double squares_inside, double sampled_squares_outside) const {
  const auto [p_x, q] = response;
  const double flipping =
      squares_inside * sample_rate * p_x * (1 - p_x) + sampled_squares_outside * q * (1 - q);
  const double sampling = squares_inside * (1 - sample_rate) / sample_rate;
  return kNormal975 * std::sqrt(flipping / std::pow((p_x - q) * sample_rate, 2) + sampling);
}

Tally& Tally::operator+=(const Tally& other) {
  for (int bit = 0; bit < 2; ++bit) {
    values[bit] += other.values[bit];
    squares[bit] += other.squares[bit];
    clamped[bit] += other.clamped[bit];
  }
  largest = std::max(largest, other.largest);
  return *this;
}

// A score interval with a continuity correction: every overlap under whose own variance the estimate is
// plausible.
Estimate estimate_count(const Tally& tally, const Design& design) {
  const auto value = static_cast<double>(point_estimate(tally, design));
  const double sampled = tally.squares[0] + tally.squares[1];
  const double at_zero = design.margin(0, sampled);
  const double growth = growth_of(design);
  const auto end = [&](double side) {
    const double start = value + side * step_of(design) / 2;
    if (start + side * at_zero <= 0) return start + side * at_zero;
    const double overlap = growth < 0 ? std::min(start, sampled / design.sample_rate) : start;
    return start + growth / 2 +
           side * std::sqrt(std::max(at_zero * at_zero + growth * overlap + growth * growth / 4, 0.0));
  };
  return {value, std::min(end(-1), value), std::max(end(1), value)};
}

Estimate with_allowance(double value, double margin, double step, double growth) {
  const double wider =
      step / 2 + growth / 2 + std::sqrt(margin * margin + growth * step / 2 + growth * growth / 4);
  return {value, value - wider, value + wider};
}

// As if every match that went unseen had the largest amount.
Estimate estimate_sum(const Tally& tally, const Design& design) {
  return with_allowance(static_cast<double>(point_estimate(tally, design) * kAmountUnit),
                        plain_margin(tally, design), tally.largest * step_of(design),
                        tally.largest * std::abs(growth_of(design)));
}

bool rests_on_few_amounts(const Tally& tally, const Design& design) {
  return tally.largest * step_of(design) > plain_margin(tally, design) / kNormal975;
}

std::optional<double> estimated_precision(const Tally& counts, const Design& design) {
  if (counts.values[1] == 0) return std::nullopt;
  const auto ones = static_cast<long double>(counts.values[1]);
  const long double matches = unflipped(static_cast<long double>(counts.values[0]), ones, design.response);
  return std::clamp(static_cast<double>(design.response.p_x * matches / ones), 0.0, 1.0);
}

Publisher::Publisher(const Publication& publication)
    : publication_(publication),
      step_(std::max(std::abs(publication.low), std::abs(publication.high)) / kGridSteps) {
  if (!(publication.low < publication.high && std::isnormal(step_)))
    throw UsageError("--clamp needs LOW:HIGH with LOW below HIGH");
  kEpsilons.require("sum-epsilon", publication.epsilon);
}

std::int64_t Publisher::steps(double amount) const {
  return std::llround(std::clamp(amount, publication_.low, publication_.high) / step_);
}

// An id adds its amount times (bit - q), or nothing if it is absent or not sampled. The sensitivity is
// the whole spread of that, which covers adding, removing and replacing one id.
PublishedSum Publisher::publish(const Tally& tally, const Design& design, Random& random) const {
  const __int128 weights[2] = {-std::llround(design.response.q * kWeightScale),
                               std::llround((1 - design.response.q) * kWeightScale)};
  const __int128 low = steps(publication_.low);
  const __int128 high = steps(publication_.high);
  const auto [least, most] =
      std::minmax({__int128{0}, low * weights[0], low * weights[1], high * weights[0], high * weights[1]});
  const auto sensitivity = static_cast<Uint128>(std::max<__int128>(most - least, 1));
  const __int128 noisy = tally.clamped[0] * weights[0] + tally.clamped[1] * weights[1] +
                         discrete_laplace(random, publication_.epsilon, sensitivity);

  const double scale =
      step_ / kWeightScale / ((design.response.p_x - design.response.q) * design.sample_rate);
  return {static_cast<double>(noisy) * scale, publication_.epsilon,
          static_cast<double>(sensitivity) * scale / publication_.epsilon * std::log(20.0)};
}

}  // namespace dppsi
