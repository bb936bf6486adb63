// A party's entries in the order of their positions, in bounded memory.
#pragma once

#include <deque>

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
  // Hashes the party's list, which has its fillers. Only `numbered` entries know their places.
  Entries(Party& party, const Hashes& hashes, bool numbered);

  // Fills ranges that follow the last ones taken, and tops each up with random entries.
  void take(std::span<PositionRange> position_ranges);

  // Calls task(range, entries) side by side, for a few thousand entries at a time.
  void for_slices(std::span<PositionRange> position_ranges,
                  const std::function<void(std::size_t, std::span<Entry>)>& task) const;

 private:
  void hash_list(const Hashes& hashes);
  std::vector<std::span<const Entry>> find_up_to(std::uint64_t last);
  void top_up(PositionRange& range) const;

  Party& party_;
  Sorter sorter_;
  std::optional<Sorter::Scan> scan_;
  std::deque<Unfilled<Entry>> runs_;
  std::size_t run_ = 0;    // the first that has entries left
  std::size_t taken_ = 0;  // of that run
};

}  // namespace dppsi::ot
