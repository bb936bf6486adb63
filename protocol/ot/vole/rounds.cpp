#include "protocol/ot/vole/rounds.hpp"

namespace dppsi::ot::vole {

std::vector<Round> rounds_for(std::uint64_t columns) {
  const auto full = [](std::size_t index) { return kRounds[std::min(index, std::size(kRounds) - 1)]; };
  std::vector<Round> rounds;
  for (std::uint64_t column = 0, transfer = 64 * kPacked;;) {
    Round& round = rounds.emplace_back(full(rounds.size()));
    round.first_column = column;
    round.first_transfer = transfer;
    if (columns - column <= round.outputs()) {
      round.trees = divide_up(columns - column, std::uint64_t{1} << round.levels);
      return rounds;
    }
    round.feeds = full(rounds.size()).inputs();
    column = round.end_column();
    transfer = round.end_transfer();
  }
}

PlaneShape batches_for(std::span<const Round> rounds) {
  constexpr std::uint64_t kMostPerBatch = (std::uint64_t{1} << 16) - kHidingColumns;
  const std::uint64_t transfers = rounds.back().end_transfer();
  const std::uint64_t batches = divide_up(transfers, kMostPerBatch);
  return {repetition_code(), batches, divide_up(transfers, 128 * batches) * 128};
}

std::uint64_t traffic_bytes(const StoreShape& store) {
  const std::vector<Round> rounds = rounds_for(store);
  std::uint64_t bytes =
      batches_for(rounds).traffic_bytes() + framed_bytes(4, 2 * sizeof(Digest) + sizeof(Weights));
  for (const Round& round : rounds)
    bytes += framed_bytes(divide_up(round.trees, kTreesPerMessage), round.trees * round.tree_bytes());
  return bytes + store.shards * framed_bytes(divide_up(store.columns, kColumnsPerMessage), 8 * store.columns);
}

}  // namespace dppsi::ot::vole
