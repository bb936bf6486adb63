#include "protocol/privacy/index_shape.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dppsi/error.hpp"
#include "host/random/noise.hpp"

namespace dppsi {

Response ValueRule::response() const {
  return {1 - std::ldexp(static_cast<double>(miss_threshold), -64),
          std::ldexp(static_cast<double>(yes_values), -static_cast<int>(bits))};
}

bool fits_an_index(const SenderPrivacy& privacy) {
  return !privacy.response && privacy.epsilon >= 0.01 && privacy.epsilon <= 20;
}

ValueRule value_rule(const SenderPrivacy& privacy, bool exact) {
  if (privacy.response) throw UsageError("an index takes --epsilon, not --p-x and --q");
  if (!fits_an_index(privacy))
    throw UsageError(fmt::format("an index's --epsilon must be from 0.01 to 20, not {}", privacy.epsilon));
  if (exact) return {64, 1};
  const long double odds = std::exp(static_cast<long double>(privacy.epsilon));
  for (int bits = 8;; bits += 8) {
    const long double ideal = std::ldexp(1 / (1 + odds), bits);
    if (std::ceil(ideal) > 1.1L * ideal) continue;
    const long double q = std::ldexp(std::ceil(ideal), -bits);
    return {static_cast<std::uint64_t>(bits), static_cast<std::uint64_t>(std::ceil(ideal)),
            threshold_at_least(std::max(1 - odds * q, (1 - q) / odds)), privacy.epsilon};
  }
}

// A shard's load varies, so it has room for 16 standard deviations more than its mean.
IndexShape index_shape(std::uint64_t size, const ValueRule& values) {
  if (size > kMostIndexIds) throw UsageError("an index can have at most 2^34 ids");
  const std::uint64_t shards = std::max<std::uint64_t>(1, divide_up(size, kShardIds));
  const double mean = static_cast<double>(size) / static_cast<double>(shards);
  const std::uint64_t starts =
      shards == 1 ? divide_up(11 * size, 10)
                  : static_cast<std::uint64_t>(std::ceil(1.1 * (mean + 16 * std::sqrt(mean))));
  return {size, shards, starts + kBandBits, values};
}

}  // namespace dppsi
