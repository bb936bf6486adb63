#include "protocol/ot/entries.hpp"

#include <cmath>

namespace dppsi::ot {

std::uint64_t public_load(std::uint64_t size, std::uint64_t first, std::uint64_t last) {
  if (last - first == UINT64_MAX) return size;
  const double mean = static_cast<double>(size) * std::ldexp(static_cast<double>(last - first), -64);
  return static_cast<std::uint64_t>(std::ceil(kSharding.room(mean)));
}

// The peer knows the order, so all repeated rows go now. Later, the pace would show the position of an id
// that has many.
Entries::Entries(Party& party) : party_(party), digests_(party.resources.storage) {
  static_assert(Entry::kDigestBytes == List::kHashedIdBytes);
  List& list = party.list;
  for (Sorter::Scan scan = list.drain(); !scan.ended();) {
    for (List::Piece& piece : scan.next([&](const SortedRun& run) { return list.make_piece(run); })) {
      list.record(piece);
      for (ByteSpan rest = piece.ids.bytes; !rest.empty();) {
        const std::size_t room = digests_.reserve(Entry::kDigestBytes).size() / Entry::kDigestBytes;
        const ByteSpan part = rest.first(std::min(rest.size(), room * Entry::kDigestBytes));
        digests_.append(part, Entry::kDigestBytes);
        last_positions_.resize(digests_.chunks());
        last_positions_.back() = load<std::uint64_t>(part.last(Entry::kDigestBytes).data());
        rest = rest.subspan(part.size());
      }
      party.resources.monitor.advance(piece.size());
    }
  }
}

void Entries::fill(PositionRange& range) const {
  constexpr std::size_t kPerChunk = kChunkBytes / Entry::kDigestBytes;
  Unfilled<Entry>& entries = range.entries;
  entries.clear();
  entries.reserve(public_load(party_.declared, range.first, range.last) + kPerChunk);
  Bytes scratch;
  for (std::size_t chunk = std::ranges::lower_bound(last_positions_, range.first) - last_positions_.begin();
       chunk < digests_.chunks(); ++chunk) {
    const ByteSpan digests = digests_.read(chunk, scratch);
    std::size_t count = entries.size();
    entries.resize(count + kPerChunk);
    Entry* const out = entries.data();
    std::uint64_t number = chunk * kPerChunk;
    for (std::size_t at = 0; at < digests.size(); at += Entry::kDigestBytes) {
      const auto position = load<std::uint64_t>(&digests[at]);
      out[count] = {position, load<Block128>(&digests[at + sizeof position]), number++};
      count += position - range.first <= range.last - range.first ? 1 : 0;
    }
    entries.resize(count);
    if (last_positions_[chunk] > range.last) break;
  }
}

// A range keeps every real entry, even beyond its public load.
void Entries::top_up(PositionRange& range) const {
  Unfilled<Entry>& entries = range.entries;
  const std::size_t real = entries.size();
  entries.resize(std::max(real, public_load(party_.declared, range.first, range.last)));
  const auto added = entries.begin() + static_cast<std::ptrdiff_t>(real);
  Random random(party_.seed.derive("top up", range.first));
  for (Entry& entry : std::span(added, entries.end())) {
    entry = {range.first + scale_down(random.next(), range.last - range.first),
             {random.next(), random.next()},
             Entry::kNoId};
  }
  std::ranges::sort(added, entries.end(), {}, &Entry::position);
  std::ranges::inplace_merge(entries, added, {}, &Entry::position);
}

void Entries::take(std::span<PositionRange> position_ranges) {
  party_.resources.workers.for_each(position_ranges.size(), [&](std::size_t i) {
    fill(position_ranges[i]);
    top_up(position_ranges[i]);
  });
  while (freed_ < digests_.chunks() && last_positions_[freed_] <= position_ranges.back().last)
    digests_.discard(freed_++);
}

void Entries::for_slices(std::span<PositionRange> position_ranges,
                         const std::function<void(std::size_t, std::span<Entry>)>& task) const {
  std::vector<std::pair<std::size_t, std::span<Entry>>> slices;
  for (std::size_t i = 0; i < position_ranges.size(); ++i) {
    for (std::span<Entry> rest = position_ranges[i].entries; !rest.empty();
         rest = rest.subspan(slices.back().second.size()))
      slices.emplace_back(i, rest.first(std::min(kRowsPerSlice, rest.size())));
  }
  party_.resources.workers.for_each(slices.size(), [&](std::size_t i) {
    party_.resources.monitor.check();
    task(slices[i].first, slices[i].second);
  });
}

}  // namespace dppsi::ot
