// The mathematics of docs/design/privacy.md: from privacy options to the protocol's parameters.
#pragma once

#include <cstdint>
#include <optional>

#include "dppsi/options.hpp"

namespace dppsi {

constexpr double kLeastEpsilon = 1e-6;
constexpr std::uint64_t kMostIds = std::uint64_t{1} << 40;
constexpr std::uint64_t kMostDecoys = std::uint64_t{1} << 22;

// A delta above the first gets a warning. Under a budget, a total above the second is refused.
constexpr double kUsualDelta = 1e-6;
constexpr double kMostDelta = 1e-3;

// --pad-to auto draws its padding as the decoys are drawn, with these.
constexpr ReceiverPrivacy kAutoPadding{.epsilon = 0.1, .delta = 1e-12};

// Randomised response. An answer is flipped when a uniform word is below its threshold.
struct ResponseRule {
  std::optional<double> epsilon;
  Response response;
  std::uint64_t flip_match = 0;
  std::uint64_t flip_other = 0;
};

// Each of these throws a UsageError for options out of range.
ResponseRule response_rule(const SenderPrivacy& privacy, bool exact);

// T, twice the least tau that makes the chance of no decoys at most delta.
std::uint64_t decoy_range(const ReceiverPrivacy& privacy);

// The same for counts that one person can move by that much in all, each padded at epsilon / movement. It is
// at most 2^32.
std::uint64_t padding_range(double epsilon, double delta, std::uint64_t movement);

// The least size that a sample of `size` ids exceeds with a chance of at most 2^-64.
std::uint64_t sample_cap(std::uint64_t size, double sample_rate);

// What sampling alone gives the receiver at one overlap.
std::optional<double> paper_min_overlap(double sample_rate, double delta);
std::optional<double> paper_epsilon(std::uint64_t overlap, double sample_rate, double delta);
std::optional<double> exact_sampling_epsilon(std::uint64_t overlap, double sample_rate, double delta);

}  // namespace dppsi
