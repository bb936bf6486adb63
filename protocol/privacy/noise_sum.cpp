#include "protocol/privacy/noise_sum.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>
#include <numbers>

namespace dppsi {
namespace {

// Of one copy, at that angle: a geometric series on each side of zero.
double characteristic(const NoiseTerm& term, double angle) {
  const auto both_sides = [&](double turn) {
    const std::complex<double> ratio = std::polar(std::exp(-term.epsilon), turn);
    const double half = static_cast<double>(term.range) / 2;
    const std::complex<double> past =
        term.range == 0 ? 0 : std::polar(std::exp(-term.epsilon * half), turn * half);
    return 1 + 2 * (ratio * (1.0 - past) / (1.0 - ratio)).real();
  };
  return both_sides(angle * term.weight) / both_sides(0);
}

}  // namespace

// A range only cuts the tails, so this is an upper bound.
double NoiseTerm::variance() const {
  return copies * weight * weight * 2 * std::exp(-epsilon) / std::pow(std::expm1(-epsilon), 2);
}

double NoiseSum::variance() const {
  double total = normal_variance;
  for (const NoiseTerm& term : terms) total += term.variance();
  return total;
}

NoiseSum& NoiseSum::operator+=(const NoiseSum& other) {
  for (const NoiseTerm& term : other.terms) {
    const auto like = std::ranges::find_if(terms, [&](const NoiseTerm& each) {
      return each.epsilon == term.epsilon && each.range == term.range && each.weight == term.weight;
    });
    like == terms.end() ? terms.push_back(term) : static_cast<void>(like->copies += term.copies);
  }
  normal_variance += other.normal_variance;
  return *this;
}

double error_of(NoiseSum noise) {
  thread_local std::map<NoiseSum, double> known;
  if (noise.normal_variance > 0)
    noise.normal_variance = std::exp2(std::ceil(16 * std::log2(noise.normal_variance)) / 16);
  if (known.size() > 1024) known.clear();
  const auto [place, is_new] = known.try_emplace(std::move(noise));
  return is_new ? place->second = place->first.bound() : place->second;
}

double NoiseSum::bound() const {
  constexpr double kPi = std::numbers::pi;
  constexpr double kMostAngles = 2048;
  const double deviation = std::sqrt(variance());
  const bool is_whole = normal_variance == 0 &&
                        std::ranges::all_of(terms, [](const NoiseTerm& term) { return term.weight == 1; });
  if (deviation == 0) return 0;
  // The rule folds in whatever lies further out than this, which is next to nothing.
  const double period = is_whole ? 2 * std::ceil(12 * deviation + 8) : 24 * deviation;
  // Off the whole numbers, a little blur makes the function die away within the angles that are taken.
  const double blur = is_whole ? 0 : std::max(normal_variance, std::pow(deviation / 100, 2));
  std::vector<std::pair<double, double>> weights;
  for (int k = 0; k < (is_whole ? std::min(period / 2, kMostAngles) : kMostAngles); ++k) {
    const double angle = (k + 0.5) * 2 * kPi / period;
    double value = std::exp(-blur * angle * angle / 2);
    if (value < 1e-9) break;
    for (const NoiseTerm& term : terms) value *= std::pow(characteristic(term, angle), term.copies);
    if (std::abs(value) > 1e-12)
      weights.emplace_back(angle, value / period * (is_whole ? 2 / std::sin(angle / 2) : 4 / angle));
  }
  const auto is_enough = [&](double t) {
    double within = 0;
    for (const auto& [angle, weight] : weights)
      within += weight * std::sin(angle * (is_whole ? std::floor(t) + 0.5 : t));
    return within >= 0.95;
  };
  // Chebyshev's inequality gives the upper end.
  double low = 0;
  double high = 4.5 * deviation + (is_whole ? 1 : 0);
  for (int step = 0; step < 32; ++step) (is_enough((low + high) / 2) ? high : low) = (low + high) / 2;
  return is_whole ? std::floor(high) : high;
}

}  // namespace dppsi
