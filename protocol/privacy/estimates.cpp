#include "protocol/privacy/estimates.hpp"

#include <algorithm>
#include <cmath>

#include "host/random/noise.hpp"
#include "protocol/privacy/accountant.hpp"

namespace dppsi {
namespace {

constexpr double kNormal975 = 1.959963984540054;
constexpr double kGridSteps = 0x1p32;
constexpr double kWeightScale = 0x1p30;

// Unbiased for the sum over the sampled ids that truly match.
long double unflipped(long double with_zero, long double with_one, const Response& response) {
  return (with_one - response.q * (with_zero + with_one)) / (response.p_x - response.q);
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
  return *this;
}

Estimate estimate(const Tally& tally, long double unit, const Design& design) {
  const auto value =
      static_cast<double>(unflipped(static_cast<long double>(tally.values[0]),
                                    static_cast<long double>(tally.values[1]), design.response) *
                          unit / design.sample_rate);
  const double all = tally.squares[0] + tally.squares[1];
  const double inside = std::clamp(
      static_cast<double>(unflipped(tally.squares[0], tally.squares[1], design.response)), 0.0, all);
  const double margin = design.margin(inside / design.sample_rate, all - inside);
  return {value, value - margin, value + margin};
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
  check_epsilon(publication.epsilon, "--sum-epsilon");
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
