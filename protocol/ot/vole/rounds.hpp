// The rounds of silent VOLE, their messages, and the sizes that follow; docs/design/vole.md describes them.
#pragma once

#include "protocol/ot/extension/messages.hpp"

namespace dppsi::ot::vole {

constexpr Kind kMatrixMessage{8};
constexpr Kind kTreesMessage{9};
constexpr Kind kWeightsMessage{10};
constexpr Kind kDigestMessage{11};
constexpr Kind kStoreMessage{12};
constexpr Kind kReadyMessage{13};

constexpr std::size_t kTreesPerMessage = 256;
constexpr std::size_t kColumnsPerMessage = 8192;

// The correlations that hide the receiver's two sums in the check.
constexpr std::size_t kMasks = 2;

// The receiver's part of the check. This is the wire layout.
struct Weights {
  Digest seed;
  std::array<std::uint64_t, kMasks> of_noise;
};

// It turns `secrets + trees` correlations, and a transfer for each level of each tree, into one correlation
// for each leaf. The numbers are LPN's parameters, and the receiver's privacy rests on them.
struct Round {
  unsigned levels;
  std::uint64_t secrets;
  std::uint64_t trees;

  // Its first outputs feed the next round, and the rest serve the store's columns from `first_column` on.
  std::uint64_t feeds = 0;
  std::uint64_t first_column = 0;
  std::uint64_t first_transfer = 0;

  constexpr std::uint64_t inputs() const { return secrets + trees; }
  constexpr std::uint64_t outputs() const { return trees << levels; }
  std::uint64_t end_column() const { return first_column + outputs() - feeds; }
  std::uint64_t end_transfer() const { return first_transfer + trees * levels; }

  // On the wire: two sums for each level, and one of the leaves.
  std::size_t tree_bytes() const { return (2 * levels + 1) * sizeof(Block128); }
};

// The last of these repeats.
constexpr Round kRounds[] = {{3, 1024, 1160}, {6, 8192, 1064}, {9, 65536, 2560}};

// The masks and the first round's inputs are made of 64 transfers each, which are the run's first.
constexpr std::uint64_t kPacked = kMasks + kRounds[0].inputs();

// As many as give that many columns.
std::vector<Round> rounds_for(std::uint64_t columns);

inline std::vector<Round> rounds_for(const StoreShape& store) {
  return rounds_for(store.shards * store.columns);
}

// Equal batches, with all the transfers that those rounds take.
PlaneShape batches_for(std::span<const Round> rounds);

// Both directions, from the base transfers to the receiver's last word.
std::uint64_t traffic_bytes(const StoreShape& store);

}  // namespace dppsi::ot::vole
