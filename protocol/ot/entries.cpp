#include "protocol/ot/entries.hpp"

#include <cmath>

namespace dppsi::ot {

std::uint64_t public_load(std::uint64_t size, std::uint64_t first, std::uint64_t last) {
  if (last - first == UINT64_MAX) return size;
  const double mean = static_cast<double>(size) * std::ldexp(static_cast<double>(last - first), -64);
  return static_cast<std::uint64_t>(std::ceil(kSharding.room(mean)));
}

Entries::Entries(Party& party, const Hashes& hashes, bool numbered)
    : party_(party), sorter_(party.resources.sorting, {numbered ? sizeof(Entry) : Entry::kDigestBytes}) {
  party.resources.monitor.begin("hash", party.declared);
  party.list.add_decoys(0);
  hash_list(hashes);
  sorter_.share();
  scan_.emplace(sorter_.drain());
}

void Entries::hash_list(const Hashes& hashes) {
  struct Slice {
    const MessageBatch& ids;
    std::size_t first;
    std::uint64_t number;
  };
  List& list = party_.list;
  const std::size_t record_bytes = sorter_.layout().fixed_size;
  std::uint64_t number = 0;
  for (Sorter::Scan scan = list.drain(); !scan.ended();) {
    std::vector<List::Piece> pieces = scan.next([&](const SortedRun& run) { return list.make_piece(run); });
    std::vector<Slice> slices;
    for (List::Piece& piece : pieces) {
      list.record(piece);
      for (std::size_t first = 0; first < piece.size(); first += kRowsPerSlice)
        slices.push_back({piece.ids, first, number + first});
      number += piece.size();
    }
    party_.resources.workers.for_each(slices.size(), [&](std::size_t index) {
      const auto& [ids, first, first_number] = slices[index];
      const std::size_t count = std::min(kRowsPerSlice, ids.size() - first);
      // Each record's number is overwritten by the next record, unless it is wanted.
      constexpr std::size_t kAtOnce = 256;
      Unfilled<std::uint8_t> records(count * sizeof(Entry));
      for (std::size_t start = 0; start < count; start += kAtOnce) {
        const std::size_t size = std::min(kAtOnce, count - start);
        const std::uint32_t* offsets = &ids.offsets[first + start];
        ByteSpan messages[kAtOnce];
        Digest digests[kAtOnce];
        for (std::size_t i = 0; i < size; ++i)
          messages[i] = {&ids.bytes[offsets[i]], offsets[i + 1] - offsets[i]};
        hashes.of_ids().hash_each({messages, size}, digests);
        for (std::size_t i = 0; i < size; ++i) {
          std::uint8_t* const record = &records[(start + i) * record_bytes];
          store(record, digests[i]);
          store(record + offsetof(Entry, number), first_number + start + i);
        }
      }
      sorter_.add(std::span(records).first(count * record_bytes));
      party_.resources.monitor.advance(count);
    });
  }
  if (number != party_.declared)
    throw ResourceError("the list has the wrong length: memory or a spill file is damaged");
}

// The next entries, as parts of the sorted runs.
std::vector<std::span<const Entry>> Entries::find_up_to(std::uint64_t last) {
  const auto entries_of = [numbered = sorter_.layout().fixed_size == sizeof(Entry)](const SortedRun& run) {
    Unfilled<Entry> entries(run.records.size());
    run.for_each([numbered, out = entries.data()](const std::uint8_t* record) mutable {
      *out++ = {load<std::uint64_t>(record), load<Block128>(record + offsetof(Entry, seed)),
                numbered ? load<std::uint64_t>(record + offsetof(Entry, number)) : 0};
    });
    return entries;
  };
  std::vector<std::span<const Entry>> parts;
  for (;; ++run_, taken_ = 0) {
    if (run_ == runs_.size()) std::ranges::move(scan_->next(entries_of), std::back_inserter(runs_));
    if (run_ == runs_.size()) return parts;
    const auto rest = std::span(runs_[run_]).subspan(taken_);
    const std::size_t count = std::ranges::upper_bound(rest, last, {}, &Entry::position) - rest.begin();
    parts.emplace_back(rest.first(count));
    taken_ += count;
    if (count < rest.size()) return parts;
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
  std::vector<std::vector<std::span<const Entry>>> parts;
  for (const PositionRange& range : position_ranges) parts.push_back(find_up_to(range.last));
  party_.resources.workers.for_each(position_ranges.size(), [&](std::size_t i) {
    Unfilled<Entry>& entries = position_ranges[i].entries;
    entries.clear();
    entries.reserve(public_load(party_.declared, position_ranges[i].first, position_ranges[i].last));
    for (const std::span<const Entry> part : parts[i]) {
      entries.resize(entries.size() + part.size());
      std::ranges::copy(part, entries.data() + entries.size() - part.size());
    }
    top_up(position_ranges[i]);
  });
  for (; run_ > 0; --run_) runs_.pop_front();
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
