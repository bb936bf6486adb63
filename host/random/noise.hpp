// Coins and discrete noise, in integer arithmetic: rounding in a floating-point sampler can leak.
#pragma once

#include <cstdint>

#include "host/random/random.hpp"

namespace dppsi {

// The least t for which a uniform word is below t with at least this chance, which is in (0, 1).
std::uint64_t threshold_at_least(long double chance);

// By rejection, since a remainder would favour the low values. The bound is at least 1.
inline std::uint64_t uniform_below(Random& random, std::uint64_t bound) {
  const std::uint64_t mask = ~std::uint64_t{0} >> std::countl_zero((bound - 1) | 1);
  for (;;) {
    if (const std::uint64_t value = random.next() & mask; value < bound) return value;
  }
}

// An exact sample with Pr[x] proportional to exp(-epsilon * |x| / sensitivity). The caller keeps
// sensitivity / epsilon below 2^116, so that the result fits.
__int128 discrete_laplace(Random& random, double epsilon, Uint128 sensitivity);

// A count in 0 to `range`, which is even, with Pr[k] proportional to exp(-epsilon * |k - range / 2|).
std::uint64_t draw_decoy_count(Random& random, double epsilon, std::uint64_t range);

}  // namespace dppsi
