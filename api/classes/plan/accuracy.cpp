#include "api/classes/plan/accuracy.hpp"

#include <algorithm>
#include <cmath>

#include "protocol/privacy/accountant.hpp"
#include "protocol/privacy/count.hpp"
#include "protocol/privacy/estimates.hpp"
#include "protocol/privacy/ranges.hpp"
#include "protocol/privacy/value_rule.hpp"

namespace dppsi {
namespace {

double count_error(const PlanOptions& options, double sample_rate, const CountNoise& noise) {
  const Estimate usual = estimate_from_count(std::llround(static_cast<double>(options.overlap) * sample_rate),
                                             sample_rate, noise);
  return (usual.high - usual.low) / 2;
}

Accuracy accuracy(const PlanOptions& options, const Mode& mode, const ResponseRule& rule,
                  double sample_rate) {
  if (!mode.gives_rows())
    return {.epsilon = rule.epsilon,
            .overlap_error = count_error(options, sample_rate, CountNoise(rule.epsilon))};
  const auto inside = static_cast<double>(options.overlap);
  const auto outside = static_cast<double>(options.receiver_size - options.overlap);
  const double recall = sample_rate * rule.response.p_x;
  const double result_size = recall * inside + sample_rate * rule.response.q * outside;
  return {rule.epsilon, result_size > 0 ? std::optional(recall * inside / result_size) : std::nullopt, recall,
          result_size, Design{rule.response, sample_rate}.margin(inside, sample_rate * outside)};
}

double epsilon_for(double precision, const PlanOptions& options) {
  if (options.exact || options.sender.response)
    throw UsageError("--target-precision chooses epsilon, so it cannot go with --exact or --p-x");
  kChances.require("target-precision", precision);
  if (options.overlap == 0) throw UsageError("with no overlap, no epsilon reaches any precision");
  const double odds = precision / (1 - precision) *
                      static_cast<double>(options.receiver_size - options.overlap) /
                      static_cast<double>(options.overlap);
  // The last term keeps rounding from leaving the precision a hair short.
  return std::max(kLeastEpsilon, std::log(odds) + 1e-12);
}

void check_sizes(const PlanOptions& options) {
  const std::uint64_t larger = std::max(options.sender_size, options.receiver_size);
  if (options.pad_to.value_or(larger) > kMostIds) throw UsageError("a set can have at most 2^40 ids");
  if (options.pad_to.value_or(larger) < larger) throw UsageError("--pad-to is smaller than one of the sets");
  if (options.overlap > std::min(options.sender_size, options.receiver_size))
    throw UsageError("--overlap cannot be larger than either set");
}

Accuracy okvs_accuracy(const PlanOptions& options, const ValueRule& values) {
  return accuracy(options, {}, {values.finite_epsilon(), values.response()}, 1);
}

}  // namespace

std::uint64_t declared_in(const PlanOptions& options, std::uint64_t size) {
  return options.pad_to.value_or(size + (options.pad_auto ? decoy_range(kAutoPadding) / 2 : 0));
}

Plan plan_privacy(const PlanOptions& options, const Mode& mode) {
  check_sizes(options);
  SenderPrivacy sender = options.sender;
  if (options.target_precision) sender.epsilon = epsilon_for(*options.target_precision, options);
  const ResponseRule rule = response_rule(sender, options.exact);
  const double sample_rate = options.exact ? 1 : mode.sample_rate(options.receiver);
  const double delta = options.receiver.delta;

  Plan result;
  result.decoys = decoy_range(options.receiver);
  static_cast<Accuracy&>(result) = accuracy(options, mode, rule, sample_rate);
  result.response = rule.response;
  result.sample_cap = sample_cap(declared_in(options, options.receiver_size), sample_rate);
  result.sender_list_size = declared_in(options, options.sender_size) + result.decoys;
  result.receiver_list_size = result.sample_cap + result.decoys;
  result.paper_min_overlap = paper_min_overlap(sample_rate, delta);
  result.paper_epsilon = paper_epsilon(options.overlap, sample_rate, delta);
  result.exact_sampling_epsilon = exact_sampling_epsilon(options.overlap, sample_rate, delta);
  if (!mode.gives_rows()) {
    result.shareable_overlap_error =
        count_error(options, sample_rate, CountNoise(rule.epsilon, options.receiver.epsilon, result.decoys));
  } else if (fits_an_okvs(sender) && declared_in(options, options.sender_size) <= kMostOkvsIds) {
    const ValueRule values = value_rule(sender, options.exact);
    result.index = IndexPlan{okvs_accuracy(options, values), values.response()};
  }
  for (int quarters = 1; quarters <= 40; ++quarters) {
    result.by_epsilon.push_back(
        accuracy(options, mode, response_rule({quarters / 4.0}, false), mode.sample_rate(options.receiver)));
  }
  return result;
}

// A table's rates are rounded, so a precision may take a little more epsilon than the formula gives.
Plan plan_okvs_privacy(const PlanOptions& options) {
  check_sizes(options);
  const auto rule_at = [&](const SenderPrivacy& privacy) {
    return value_rule(privacy, options.exact, "--protocol " + options.protocol);
  };
  SenderPrivacy sender = options.sender;
  if (options.target_precision) {
    sender.epsilon = std::max(epsilon_for(*options.target_precision, options), 0.01);
    while (okvs_accuracy(options, rule_at(sender)).precision < options.target_precision)
      sender.epsilon += 1e-4;
  }
  Plan result;
  static_cast<Accuracy&>(result) = okvs_accuracy(options, rule_at(sender));
  result.response = rule_at(sender).response();
  result.sender_list_size = declared_in(options, options.sender_size);
  result.receiver_list_size = result.sample_cap = declared_in(options, options.receiver_size);
  for (int quarters = 1; quarters <= 40; ++quarters)
    result.by_epsilon.push_back(okvs_accuracy(options, value_rule({quarters / 4.0}, false)));
  return result;
}

}  // namespace dppsi
