#include "protocol/ot/transfer.hpp"

namespace dppsi::ot {
namespace {

class StoreReceiver {
 public:
  StoreReceiver(Side& side, Entries& entries, SendersOprf& oprf, OkvsMaker& okvs)
      : side_(side),
        store_shards_(kSharding.shards(side.peer_size)),
        okvs_shards_(kSharding.shards(side.party.declared)),
        entries_(entries),
        oprf_(oprf),
        okvs_(okvs),
        position_ranges_(side.width(store_shards_ + okvs_shards_)) {}

  void run() {
    side_.resources.monitor.begin("transfer", side_.party.declared + side_.peer_size);
    const std::size_t width = side_.width(store_shards_);
    for (std::uint64_t first = 0; first < store_shards_; first += width) {
      const std::size_t count = std::min(width, store_shards_ - first);
      oprf_.receive(first, count);
      while (!make_rows(first, last_position(first + count - 1, store_shards_))) {
      }
    }
  }

 private:
  // Takes a few ranges, each within one shard of the store and one of the OKVS. Returns whether they
  // reach the last position.
  bool make_rows(std::uint64_t first_shard, std::uint64_t last) {
    const std::uint64_t first = next_;
    std::size_t count = 0;
    do {
      PositionRange& range = position_ranges_[count++];
      range.first = next_;
      range.last = std::min(last_position(scale_down(next_, store_shards_), store_shards_),
                            last_position(scale_down(next_, okvs_shards_), okvs_shards_));
      next_ = range.last + 1;
    } while (count < position_ranges_.size() && next_ - 1 < last);
    const auto position_ranges = std::span(position_ranges_).first(count);
    entries_.take(position_ranges);
    entries_.for_slices(position_ranges, [&](std::size_t i, std::span<Entry> slice) {
      oprf_.make_tokens(scale_down(position_ranges[i].first, store_shards_) - first_shard, slice);
      okvs_.add(slice);
    });

    const std::uint64_t whole = next_ == 0 ? okvs_shards_ : scale_down(next_, okvs_shards_);
    while (whole - okvs_.solved() >= (next_ == 0 ? 1 : position_ranges_.size()))
      okvs_.solve(std::min(whole, okvs_.solved() + position_ranges_.size()), side_.resources.workers);
    side_.resources.monitor.advance(scale_down(next_ - 1 - first, side_.party.declared + side_.peer_size) +
                                    1);
    return next_ - 1 == last;
  }

  Side& side_;
  const std::uint64_t store_shards_;
  const std::uint64_t okvs_shards_;
  Entries& entries_;
  SendersOprf& oprf_;
  OkvsMaker& okvs_;
  std::vector<PositionRange> position_ranges_;
  std::uint64_t next_ = 0;  // the first position to come; it wraps round to 0 at the end
};

}  // namespace

SentStore send_store(Side& side, Entries& entries, ReceiversOprf& oprf) {
  Resources& resources = side.resources;
  const std::uint64_t shards = kSharding.shards(side.party.declared);
  resources.monitor.begin("transfer", side.party.declared);
  SentStore sent;
  sent.solved = entries.is_whole();
  std::vector<PositionRange> position_ranges(side.width(shards));
  for (std::uint64_t first = 0; first < shards; first += position_ranges.size()) {
    position_ranges.resize(std::min(position_ranges.size(), shards - first));
    for (std::uint64_t shard = first; PositionRange & range : position_ranges) {
      range.first = shard == 0 ? 0 : last_position(shard - 1, shards) + 1;
      range.last = last_position(shard++, shards);
      sent.tokens.emplace_back(resources.storage);
    }
    entries.take(position_ranges);
    sent.solved &= oprf.send(first, position_ranges);
    entries.for_slices(position_ranges,
                       [&](std::size_t i, std::span<Entry> slice) { oprf.make_tokens(i, slice); });
    resources.workers.for_each(position_ranges.size(), [&](std::size_t i) {
      sent.tokens[first + i].append(range_bytes(position_ranges[i].entries), sizeof(Entry));
      sent.tokens[first + i].settle();
    });
    resources.monitor.advance(position_ranges.size() * divide_up(side.party.declared, shards));
  }
  return sent;
}

void receive_store(Side& side, Entries& entries, SendersOprf& oprf, OkvsMaker& okvs) {
  StoreReceiver(side, entries, oprf, okvs).run();
}

}  // namespace dppsi::ot
