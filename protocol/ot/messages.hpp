// The messages that both runs on a store have, and the sizes that they follow from; docs/design/ot.md
// describes them.
#pragma once

#include "host/random/aes.hpp"
#include "protocol/okvs/shape.hpp"
#include "protocol/party/terms.hpp"

namespace dppsi::ot {

constexpr std::uint64_t kVersion = 1;

constexpr Kind kOpeningMessage{1};
constexpr Kind kKeyMessage{6};
constexpr Kind kOkvsMessage{7};

constexpr std::uint64_t kOkvsBytesPerMessage = 32 * kKiB;

// This is the wire layout.
struct Opening {
  std::uint64_t version = kVersion;
  std::uint64_t declared = 0;
  Digest salt{};  // these two are the sender's
  ValueRule values = {};
};

static_assert(sizeof(Opening) == 80);

constexpr Sharding kSharding{std::uint64_t{1} << 16, 8};

// It follows from the declared size alone, since it limits the ids that a receiver can test.
struct StoreShape {
  explicit StoreShape(std::uint64_t size)
      : shards(kSharding.shards(size)), columns(kSharding.columns(size)) {}

  // Positions ascend with the shard, and within it with the start.
  std::uint32_t start_of(std::uint64_t position) const {
    return static_cast<std::uint32_t>(scale_down(position * shards, columns - kBandBits + 1));
  }

  std::uint64_t shards;
  std::uint64_t columns;  // of each shard
};

// Of that many messages, with that much in them all.
constexpr std::uint64_t framed_bytes(std::uint64_t messages, std::uint64_t payload) {
  return messages * sizeof(FrameHeader) + payload;
}

// The traffic of a run's first and last steps, in both directions.
inline std::uint64_t opening_and_okvs_bytes(const OkvsShape& okvs) {
  const std::uint64_t bytes = okvs.shards * okvs.shard_bytes();
  return 2 * (sizeof(Preamble) + sizeof(Hello) + framed_bytes(1, sizeof(Opening))) +
         framed_bytes(1 + divide_up(bytes, kOkvsBytesPerMessage), sizeof(Block128) + bytes);
}

}  // namespace dppsi::ot
