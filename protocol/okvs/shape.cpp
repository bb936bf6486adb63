#include "protocol/okvs/shape.hpp"

#include <algorithm>
#include <cmath>

#include "dppsi/error.hpp"

namespace dppsi {

std::uint64_t Sharding::shards(std::uint64_t size) const {
  return std::max<std::uint64_t>(1, divide_up(size, ids));
}

double Sharding::room(double mean) const {
  return mean + deviations * std::sqrt(mean);
}

std::uint64_t Sharding::columns(std::uint64_t size) const {
  if (shards(size) == 1) return divide_up(11 * size, 10) + kBandBits;
  const double mean = static_cast<double>(size) / static_cast<double>(shards(size));
  return static_cast<std::uint64_t>(std::ceil(1.1 * room(mean))) + kBandBits;
}

OkvsShape okvs_shape(std::uint64_t size, const ValueRule& values, const Sharding& sharding) {
  if (size > kMostOkvsIds)
    throw UsageError("an index, or a set in a run with --protocol ot or vole, can have at most 2^34 ids");
  return {size, sharding.shards(size), sharding.columns(size), values};
}

}  // namespace dppsi
