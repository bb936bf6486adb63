// The size of a noisy OKVS, which follows from its declared number of ids and epsilon alone.
#pragma once

#include "host/system/bytes.hpp"
#include "protocol/privacy/value_rule.hpp"

namespace dppsi {

constexpr unsigned kBandBits = 256;

// How ids are dealt to shards. A shard's load varies, so it has room for some standard deviations more than
// its mean.
struct Sharding {
  std::uint64_t ids;
  double deviations;

  std::uint64_t shards(std::uint64_t size) const;

  // The load that one of several shards has room for.
  double room(double mean) const;
  std::uint64_t columns(std::uint64_t size) const;
};

// It is part of an index file's layout.
struct OkvsShape {
  std::uint64_t size = 0;
  std::uint64_t shards = 0;
  std::uint64_t columns = 0;  // of each shard
  ValueRule values;

  // A block is 64 columns, as one word for each bit of their values. A band touches five.
  std::uint64_t shard_words() const { return (columns / 64 + 1) * values.bits; }
  std::uint64_t shard_bytes() const { return 8 * shard_words(); }
};

// Throws a UsageError for a size out of range.
OkvsShape okvs_shape(std::uint64_t size, const ValueRule& values, const Sharding& sharding);

}  // namespace dppsi
