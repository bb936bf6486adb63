// The extension's messages, and the sizes that they follow from; docs/design/ot.md describes them.
#pragma once

#include "protocol/ot/extension/code.hpp"
#include "protocol/ot/messages.hpp"

namespace dppsi::ot {

constexpr Kind kBaseMessage{2};
constexpr Kind kPlanesMessage{3};
constexpr Kind kChallengeMessage{4};
constexpr Kind kSumsMessage{5};

constexpr std::size_t kPlanesPerMessage = 8;

// The last columns of a shard are random, and hide the others in the check.
constexpr std::uint64_t kHidingColumns = 128;

using GroupPoint = std::array<std::uint8_t, 32>;
using PointPair = std::array<GroupPoint, 2>;

// What is extended: shards of columns, each of which is a word of the code.
struct PlaneShape {
  const Code& code;
  std::uint64_t shards;
  std::uint64_t columns;  // of each shard, that are used

  std::uint64_t all_columns() const { return divide_up(columns, 128) * 128 + kHidingColumns; }
  std::size_t plane_bytes() const { return all_columns() / 8; }
  std::size_t messages_per_shard() const { return code.planes / kPlanesPerMessage; }
  std::size_t proof_bytes() const { return code.bits * sizeof(Block128) + sizeof(Digest); }

  // Both directions, from the base transfers to the check.
  std::uint64_t traffic_bytes() const {
    return framed_bytes(4 + shards * messages_per_shard(),
                        sizeof(GroupPoint) + code.planes * (sizeof(PointPair) + shards * plane_bytes()) +
                            sizeof(Digest) + proof_bytes());
  }
};

// In `ot`, the store itself is extended.
inline PlaneShape planes_of(const StoreShape& store) {
  return {bch_code(), store.shards, store.columns};
}

}  // namespace dppsi::ot
