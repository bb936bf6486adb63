#include "host/random/noise.hpp"

#include <boost/multiprecision/cpp_int.hpp>
#include <cmath>
#include <limits>

namespace dppsi {
namespace {

using Integer =
    boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>, boost::multiprecision::et_off>;

Integer big_uniform_below(Random& random, const Integer& bound) {
  const unsigned bits = boost::multiprecision::msb(bound) + 1;
  for (;;) {
    Integer value = 0;
    unsigned drawn = 0;
    for (; drawn < bits; drawn += 64) value = (value << 64) + random.next();
    value >>= drawn - bits;
    if (value < bound) return value;
  }
}

// True with chance exp(-numerator / denominator), for a ratio of at most one. A run of coins with
// chances r, r/2, r/3, ... ends at an odd place with just that chance.
bool exp_coin(Random& random, const Integer& numerator, const Integer& denominator) {
  unsigned place = 1;
  while (big_uniform_below(random, denominator * place) < numerator) ++place;
  return place % 2 == 1;
}

}  // namespace

std::uint64_t threshold_at_least(long double chance) {
  // The margin covers the rounding in the caller's exp() and division.
  const long double scaled = std::ceil(std::ldexp(chance, 64) * (1 + 0x1p-60L));
  constexpr std::uint64_t kMost = std::numeric_limits<std::uint64_t>::max();
  return scaled >= static_cast<long double>(kMost)
             ? kMost
             : std::max<std::uint64_t>(1, static_cast<std::uint64_t>(scaled));
}

// The sampler of Canonne, Kamath and Steinke, for the rate step / scale. A double is such a ratio exactly.
__int128 discrete_laplace(Random& random, double epsilon, Uint128 sensitivity) {
  int exponent = 0;
  Integer step = static_cast<std::uint64_t>(std::ldexp(std::frexp(epsilon, &exponent), 53));
  Integer scale = sensitivity;
  exponent -= 53;
  (exponent > 0 ? step : scale) <<= std::abs(exponent);

  for (;;) {
    Integer geometric = big_uniform_below(random, scale);
    if (!exp_coin(random, geometric, scale)) continue;
    while (exp_coin(random, 1, 1)) geometric += scale;
    const auto size = static_cast<__int128>(static_cast<Uint128>(geometric / step));
    const bool negative = (random.next() & 1) != 0;
    // Zero has no sign, and must not be counted twice.
    if (!negative || size != 0) return negative ? -size : size;
  }
}

std::uint64_t draw_decoy_count(Random& random, double epsilon, std::uint64_t range) {
  for (;;) {
    const __int128 count = discrete_laplace(random, epsilon, 1) + range / 2;
    if (count >= 0 && count <= range) return static_cast<std::uint64_t>(count);
  }
}

}  // namespace dppsi
