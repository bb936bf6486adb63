// The messages of the run on oblivious transfer, and the sizes that they follow from; docs/ot.md describes
// them.
#pragma once

#include "protocol/ot/code.hpp"
#include "protocol/party/terms.hpp"
#include "protocol/table/shape.hpp"

namespace dppsi::ot {

constexpr std::uint64_t kVersion = 1;

constexpr Kind kOpeningMessage{1};
constexpr Kind kBaseMessage{2};
constexpr Kind kPlanesMessage{3};
constexpr Kind kChallengeMessage{4};
constexpr Kind kSumsMessage{5};
constexpr Kind kKeyMessage{6};
constexpr Kind kTableMessage{7};

constexpr std::size_t kPlanesPerMessage = 8;
constexpr std::size_t kMessagesPerShard = kPlanes / kPlanesPerMessage;
constexpr std::uint64_t kTableBytesPerMessage = 32 * kKiB;

// The structs are the wire layout.
struct Opening {
  std::uint64_t version = kVersion;
  std::uint64_t declared = 0;
  Digest salt{};  // these two are the sender's
  ValueRule values = {};
};

using GroupPoint = std::array<std::uint8_t, 32>;
using PointPairs = std::array<std::array<GroupPoint, 2>, kPlanes>;

struct Sums {
  std::array<Block128, kValueBits> of_store;
  Digest of_masks;
};

static_assert(sizeof(Opening) == 80 && sizeof(Sums) == 1392);

constexpr Sharding kSharding{std::uint64_t{1} << 16, 8};

// The last columns of a shard's store are random, and hide the others in the check.
constexpr std::uint64_t kHidingColumns = 128;

// It follows from the declared size alone, since it limits the ids that a receiver can test.
struct StoreShape {
  explicit StoreShape(std::uint64_t size)
      : shards(kSharding.shards(size)), columns(kSharding.columns(size)) {}

  std::uint64_t all_columns() const { return divide_up(columns, 128) * 128 + kHidingColumns; }
  std::size_t plane_bytes() const { return all_columns() / 8; }

  // Positions ascend with the shard, and within it with the start.
  std::uint32_t start_of(std::uint64_t position) const {
    return static_cast<std::uint32_t>(scale_down(position * shards, columns - kBandBits + 1));
  }

  std::uint64_t shards;
  std::uint64_t columns;  // of each shard, that bands lie in
};

// Both directions of a whole run.
inline std::uint64_t traffic_bytes(const TableShape& table, const StoreShape& store) {
  const std::uint64_t table_bytes = table.shards * table.shard_bytes();
  const std::uint64_t messages =
      7 + store.shards * kMessagesPerShard + divide_up(table_bytes, kTableBytesPerMessage);
  return 2 * (sizeof(Preamble) + sizeof(Hello) + sizeof(Opening)) + messages * sizeof(FrameHeader) +
         sizeof(GroupPoint) + sizeof(PointPairs) + store.shards * kPlanes * store.plane_bytes() +
         sizeof(Digest) + sizeof(Sums) + sizeof(Block128) + table_bytes;
}

}  // namespace dppsi::ot
