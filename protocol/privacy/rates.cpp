#include "protocol/privacy/rates.hpp"

#include <algorithm>
#include <cmath>

namespace dppsi {
namespace {

constexpr double kNormalQuantile = 1.959964;

// The variance of a normal noise with the same interval, so that heavy tails count. A whole bound covers half
// a step more. A random choice of rows is left out, since the sampling of people holds it already.
double variance_behind(const Noisy& figure) {
  return std::pow((error_of(figure.noise) + 0.5) / kNormalQuantile, 2);
}

bool has_people(const Totals& totals) {
  return totals.size.value > error_of(totals.size.noise);
}

// What each of some people gave on average, and the variance that comes from sampling them.
struct Mean {
  Mean(const Totals& totals, const std::optional<std::string>& sum)
      : figure(sum ? totals.sums.at(*sum) : totals.count) {
    const double size = totals.size.value;
    value = sum ? figure.value / size : std::clamp(figure.value / size, 0.0, 1.0);
    // Two more who gave and two who did not, so that no group has no variance.
    smoothed = sum ? value : (value * size + 2) / (size + 4);
    sampling = sum ? std::max(figure.squares - value * figure.value, 0.0) + figure.top * figure.top
                   : size * smoothed * (1 - smoothed);
  }

  const Noisy& figure;
  double value;
  double smoothed;
  double sampling;  // of their total
};

// Independent noise, and sampling that may move together from run to run.
struct Variance {
  double total(bool are_independent) const {
    return noise + (are_independent ? sampling : deviations * deviations);
  }
  void add_run(double variance) {
    sampling += variance;
    deviations += std::sqrt(variance);
  }

  double noise = 0;
  double sampling = 0;
  double deviations = 0;
};

}  // namespace

Estimate estimate_of(const Noisy& figure) {
  const double error = error_of({figure.noise.terms, figure.noise.normal_variance + figure.picking});
  return {figure.value, figure.value - error, figure.value + error};
}

// The rates r for which matches - r size is within its noise and the binomial's spread: Wilson's interval,
// with Fieller's terms for a noisy size.
Estimate rate_of(const Totals& totals) {
  constexpr double kZ2 = kNormalQuantile * kNormalQuantile;
  const double size = totals.size.value;
  if (size <= 0) return {NAN, 0, 1};
  const double matches = std::clamp(totals.count.value, 0.0, size);
  const double a = size * size + kZ2 * (size - variance_behind(totals.size));
  if (a <= 0 || !has_people(totals)) return {matches / size, 0, 1};
  const double b = size * (matches + kZ2 / 2);
  const double root = std::sqrt(b * b - a * (matches * matches - kZ2 * variance_behind(totals.count)));
  return {matches / size, std::max(0.0, (b - root) / a), std::min(1.0, (b + root) / a)};
}

// The lift has Fieller's interval (JRSS B, 1954), with no upper end where the baseline cannot be told from
// zero. The difference has the delta method's, widened by as much as the baseline's size is in doubt.
Comparison compare(std::span<const Stratum> runs, const std::optional<std::string>& sum, bool drawn_afresh) {
  Totals all;
  Variance own;
  Variance base;
  double expected = 0;
  double weights = 0;
  double doubt = 0;
  bool is_known = true;
  for (const Stratum& run : runs) {
    all += run.own;
    if (run.own.size.value > 0) own.add_run(Mean(run.own, sum).sampling);
    double sampling = 0;
    for (const auto& [totals, weight] : run.baselines) {
      is_known = is_known && has_people(totals);
      const Mean mean(totals, sum);
      const double scale = std::pow(weight / totals.size.value, 2);
      expected += totals.size.value > 0 ? weight * mean.value : NAN;
      weights += weight;
      doubt += weight * std::pow(error_of(totals.size.noise) / totals.size.value, 2);
      base.noise += scale * (variance_behind(mean.figure) +
                             mean.smoothed * mean.smoothed * variance_behind(totals.size));
      sampling += scale * mean.sampling;
    }
    base.add_run(sampling);
  }
  const double size = all.size.value;
  const Mean mean(all, sum);
  const double top = size > 0 ? mean.value : NAN;
  const double bottom = expected / weights;
  const double lift = bottom > 0 ? top / bottom - 1 : NAN;
  const double gain = mean.figure.value - size * bottom;
  const Estimate no_lift{lift, sum ? -HUGE_VAL : -1, HUGE_VAL};
  if (!is_known || !has_people(all) || !(weights > 0))
    return {no_lift, {is_known ? gain : NAN, -HUGE_VAL, HUGE_VAL}};

  const double of_size = variance_behind(all.size);
  own.noise = variance_behind(mean.figure);
  const double of_bottom = base.total(drawn_afresh) / (weights * weights);
  const double error =
      kNormalQuantile *
      std::sqrt((own.total(drawn_afresh) + bottom * bottom * of_size + size * size * of_bottom) /
                (1 - doubt / weights));
  const Estimate incremental{gain, gain - error, gain + error};
  if (sum && (top < 0 || bottom <= 0)) return {no_lift, incremental};
  const double a = bottom * bottom - kNormalQuantile * kNormalQuantile * of_bottom;
  const double b = top * bottom;
  const double c = top * top - std::pow(kNormalQuantile / size, 2) *
                                   (own.total(drawn_afresh) + mean.smoothed * mean.smoothed * of_size);
  const double root = std::sqrt(std::max(0.0, b * b - a * c));
  return {{lift, (c > 0 ? c / (b + root) : 0) - 1, a > 0 ? (b + root) / a - 1 : HUGE_VAL}, incremental};
}

}  // namespace dppsi
