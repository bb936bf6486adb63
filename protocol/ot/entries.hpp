// A party's entries in the order of their positions, in bounded memory.
#pragma once

#include "protocol/ot/hashes.hpp"
#include "protocol/party/party.hpp"

namespace dppsi::ot {

// The positions from `first` to `last`, and the entries that have them.
struct PositionRange {
  std::uint64_t first;
  std::uint64_t last;
  Unfilled<Entry> entries = {};
};

// The last position of that shard.
inline std::uint64_t last_position(std::uint64_t shard, std::uint64_t shards) {
  return static_cast<std::uint64_t>(((Uint128{shard + 1} << 64) - 1) / shards);
}

// What that share of `size` entries is topped up to, so that the pace does not show how many it really has.
std::uint64_t public_load(std::uint64_t size, std::uint64_t first, std::uint64_t last);

class Entries {
 public:
  // Takes the party's list, which has its fillers and whose ids are hashed.
  explicit Entries(Party& party);

  // False if two ids' hashes start alike, which takes a search for the salt.
  bool is_whole() const { return digests_.bytes() == party_.declared * Entry::kDigestBytes; }

  // Fills ranges that follow the last ones taken, and tops each up with random entries.
  void take(std::span<PositionRange> position_ranges);

  // Calls task(range, entries) side by side, for a few thousand entries at a time.
  void for_slices(std::span<PositionRange> position_ranges,
                  const std::function<void(std::size_t, std::span<Entry>)>& task) const;

 private:
  void fill(PositionRange& range) const;
  void top_up(PositionRange& range) const;

  Party& party_;
  Tape digests_;
  std::vector<std::uint64_t> last_positions_;  // of each chunk
  std::size_t freed_ = 0;
};

}  // namespace dppsi::ot
