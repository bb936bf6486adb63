#include "protocol/privacy/value_rule.hpp"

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

// Written so that a NaN fails.
bool ValueRule::is_possible() const {
  if (bits < 8 || bits > 64 || bits % 8 != 0 || yes_values == 0) return false;
  if (epsilon == 0) return bits == 64 && yes_values == 1 && miss_threshold == 0;
  return response().p_x - response().q >= 1e-3 && epsilon > 0 && epsilon <= 20;
}

bool fits_an_okvs(const SenderPrivacy& privacy) {
  return !privacy.response && privacy.epsilon >= 0.01 && privacy.epsilon <= 20;
}

ValueRule value_rule(const SenderPrivacy& privacy, bool exact, const std::string& whose) {
  if (privacy.response) throw UsageError(fmt::format("{} takes --epsilon, not --p-x and --q", whose));
  if (!fits_an_okvs(privacy))
    throw UsageError(fmt::format("{}'s --epsilon must be from 0.01 to 20, not {}", whose, privacy.epsilon));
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

}  // namespace dppsi
