// The parameters of an index, which follow from its declared size and epsilon alone. See docs/index.md.
#pragma once

#include <cstdint>

#include "dppsi/options.hpp"

namespace dppsi {

constexpr std::uint64_t kMostIndexIds = std::uint64_t{1} << 34;
constexpr std::uint64_t kShardIds = std::uint64_t{1} << 20;
constexpr unsigned kBandBits = 256;

// The chance that an id's row depends on the others. `dppsi-bench index-delta` fits it.
constexpr double kIndexDelta = 0x1p-40;

// Values have `bits` bits, and the first `yes_values` of them mean yes. It is part of the file's layout.
struct ValueRule {
  std::uint64_t bits = 0;
  std::uint64_t yes_values = 0;
  std::uint64_t miss_threshold = 0;  // a member gets a no when a uniform word is below this
  double epsilon = 0;                // 0 for an exact index

  std::uint64_t mask() const { return ~std::uint64_t{0} >> (64 - bits); }
  Response response() const;
};

bool fits_an_index(const SenderPrivacy& privacy);

// Throws a UsageError unless the options fit.
ValueRule value_rule(const SenderPrivacy& privacy, bool exact);

// Part of the file's layout too.
struct IndexShape {
  std::uint64_t size = 0;
  std::uint64_t shards = 0;
  std::uint64_t columns = 0;  // of each shard
  ValueRule values;

  // A block is 64 columns, as one word for each bit of their values. A band touches five.
  std::uint64_t shard_words() const { return (columns / 64 + 1) * values.bits; }
  std::uint64_t shard_bytes() const { return 8 * shard_words(); }
};

// Throws a UsageError for a size out of range.
IndexShape index_shape(std::uint64_t size, const ValueRule& values);

}  // namespace dppsi
