#include "host/sort/sorter.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace dppsi {
namespace {

// What one rank sends in one round of share().
constexpr std::uint64_t kRoundBytes = kMiB;

// A radix sort's tables cost more than sorting this few records as one tie.
constexpr std::size_t kLeastRadixSort = 32;

constexpr std::uint64_t kMostUnspread = 256 * kKiB;
constexpr int kTopByte = 120;
constexpr std::size_t kReadAhead = 2 * kKiB;

Uint128 key_of(const std::uint8_t* record) {
  return as_number(load<curve::Tag>(record));
}

// The bits of a record's key from `shift` up.
std::uint32_t key_bits(const std::uint8_t* record, int shift) {
  return shift >= 64 ? load<std::uint64_t>(record) >> (shift - 64)
                     : static_cast<std::uint64_t>(key_of(record) >> shift);
}

void prefetch(const std::uint8_t* start, std::size_t size) {
  for (std::size_t at = 0; at < size; at += 64) __builtin_prefetch(start + at);
}

}  // namespace

struct Sorter::Partition {
  explicit Partition(Storage& storage) : tape(storage) {}

  // The shift that brings the first `bits` bits in which keys differ to the bottom.
  int shift_for(int bits) const {
    const curve::Tag differing = as_tag(any_bits ^ all_bits);
    const auto width =
        differing.high != 0 ? 64 + std::bit_width(differing.high) : std::bit_width(differing.low);
    return std::max(0, static_cast<int>(width) - bits);
  }

  // The caller holds the mutex, or is alone.
  void append(std::span<const std::uint8_t* const> records, RecordLayout layout) {
    Uint128 any = 0;
    Uint128 all = ~Uint128{0};
    for (std::size_t i = 0; i < records.size();) {
      const std::span<std::uint8_t> room = tape.reserve(layout.size_of(records[i]));
      std::size_t used = 0;
      for (; i < records.size(); ++i) {
        const std::uint8_t* record = records[i];
        const std::size_t size = layout.size_of(record);
        if (used + size > room.size()) break;
        any |= key_of(record);
        all &= key_of(record);
        copy_short(room.data() + used, record, size);
        used += size;
      }
      tape.commit(used);
      end.store(room.data() + used, std::memory_order_relaxed);
    }
    count += records.size();
    any_bits |= any;
    all_bits &= all;
  }

  // Calls visit(record) for those of one chunk, or of all. Spilled chunks are read into `room`.
  template <class Room, class Visit>
  void for_each(std::optional<std::size_t> only, RecordLayout layout, Room& room, Visit visit) const {
    for (std::size_t i = 0; i < (only ? 1 : tape.chunks()); ++i) {
      layout.for_each(tape.read(only.value_or(i), room), [&](ByteSpan record) {
        __builtin_prefetch(record.data() + kReadAhead);
        visit(record);
      });
    }
  }

  std::atomic<const std::uint8_t*> end = nullptr;  // only a hint for prefetching
  std::mutex mutex;
  Tape tape;
  std::uint64_t count = 0;
  Uint128 any_bits = 0;
  Uint128 all_bits = ~Uint128{0};
};

Sorter::Sorter(const SortContext& context, RecordLayout layout)
    : context_(context),
      layout_(layout),
      spread_(context.team.size() > 1),
      partitions_(make_partitions(spread_ ? kPartitions : 1)) {}

Sorter::Partitions Sorter::make_partitions(unsigned count) const {
  Partitions partitions(count);
  for (auto& partition : partitions) partition = std::make_shared<Partition>(context_.storage);
  return partitions;
}

void Sorter::add(ByteSpan records) {
  if (spread_ || !add_to_first(records)) distribute(records, kTopByte, partitions_);
}

// Spreads the records that it has, and returns false, if these would be too many for one partition.
bool Sorter::add_to_first(ByteSpan records) {
  const std::lock_guard lock(first_mutex_);
  if (spread_) return false;
  if (partitions_[0]->tape.bytes() + records.size() > kMostUnspread) {
    Partitions spread = make_partitions();
    const Tape& tape = partitions_[0]->tape;
    Bytes scratch;
    for (std::size_t chunk = 0; chunk < tape.chunks(); ++chunk)
      distribute(tape.read(chunk, scratch), kTopByte, spread);
    partitions_ = std::move(spread);
    spread_ = true;
    return false;
  }
  std::vector<const std::uint8_t*> starts;
  layout_.for_each(records, [&](ByteSpan record) { starts.push_back(record.data()); });
  partitions_[0]->append(starts, layout_);
  return true;
}

// Groups the records by target first, so that each target is locked once.
void Sorter::distribute(ByteSpan records, int shift, const Partitions& targets) const {
  if (records.empty()) return;
  const RecordLayout layout = layout_;
  const auto digit = [shift](ByteSpan record) {
    return static_cast<std::uint8_t>(key_bits(record.data(), shift));
  };
  std::array<std::uint32_t, kPartitions + 1> starts{};
  layout.for_each(records, [&](ByteSpan record) { ++starts[digit(record) + 1]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Unfilled<const std::uint8_t*> grouped(starts.back());
  auto ends = starts;
  layout.for_each(records, [&](ByteSpan record) { grouped[ends[digit(record)]++] = record.data(); });

  // A thread may be held up inside a target, by a fresh huge page or a spill, and all the others would soon
  // queue behind it. So they start at different targets, and leave a busy one for a second lap.
  const unsigned first = digit(records);
  const std::size_t share = std::min<std::size_t>(records.size() / kPartitions, kReadAhead);
  for (unsigned step = 0; step < 2 * kPartitions; ++step) {
    const unsigned index = (first + step) % kPartitions;
    const std::span group(grouped.data() + starts[index], grouped.data() + ends[index]);
    if (group.empty()) continue;
    const std::uint8_t* coming = targets[(index + 1) % kPartitions]->end.load(std::memory_order_relaxed);
    if (coming != nullptr) prefetch(coming, share + 64);
    std::unique_lock lock(targets[index]->mutex, std::try_to_lock);
    if (!lock && step < kPartitions) continue;
    if (!lock) lock.lock();
    targets[index]->append(group, layout);
    ends[index] = starts[index];
  }
}

void Sorter::rewrite(const std::function<void(ByteSpan, Unfilled<std::uint8_t>&)>& change) {
  const Partitions old = std::exchange(partitions_, make_partitions(partitions_.size()));
  context_.workers.for_each(old.size(), [&](std::size_t index) {
    Tape& tape = old[index]->tape;
    Bytes scratch;
    Unfilled<std::uint8_t> changed;
    changed.reserve(kMostUnspread + kChunkBytes);
    for (std::size_t chunk = 0; chunk < tape.chunks(); ++chunk) {
      change(tape.read(chunk, scratch), changed);
      tape.discard(chunk);
      if (changed.size() < kMostUnspread && chunk + 1 < tape.chunks()) continue;
      context_.monitor.check();
      add(changed);
      changed.clear();
    }
  });
}

void Sorter::share() {
  Team& team = context_.team;
  std::vector<std::vector<std::pair<Tape*, std::size_t>>> leaving(team.size());
  for (unsigned index = 0; index < partitions_.size(); ++index) {
    const unsigned owner = owner_of(index, team);
    if (owner == team.rank()) continue;
    Tape& tape = partitions_[index]->tape;
    for (std::size_t chunk = 0; chunk < tape.chunks(); ++chunk) leaving[owner].emplace_back(&tape, chunk);
  }

  Bytes scratch;
  while (team.any(std::ranges::any_of(leaving, [](const auto& chunks) { return !chunks.empty(); }))) {
    context_.monitor.check();
    std::vector<Bytes> outgoing(team.size());
    for (unsigned rank = 0; rank < team.size(); ++rank) {
      for (auto& chunks = leaving[rank];
           !chunks.empty() && outgoing[rank].size() < kRoundBytes / team.size();) {
        const auto [tape, chunk] = chunks.back();
        append(outgoing[rank], tape->read(chunk, scratch));
        tape->discard(chunk);
        chunks.pop_back();
      }
    }
    const std::vector<Bytes> arrived = team.exchange(std::move(outgoing));
    context_.workers.for_each(arrived.size(), [&](std::size_t rank) { add(arrived[rank]); });
  }

  for (unsigned index = 0; index < partitions_.size(); ++index) {
    if (owner_of(index, team) != team.rank())
      partitions_[index] = std::make_shared<Partition>(context_.storage);
    partitions_[index]->tape.settle();
  }
}

Sorter::Partitions Sorter::split(const Partition& partition) const {
  Partitions pieces = make_partitions();
  context_.workers.for_each(partition.tape.chunks(), [&](std::size_t chunk) {
    context_.monitor.check();
    Bytes scratch;
    distribute(partition.tape.read(chunk, scratch), partition.shift_for(8), pieces);
  });
  for (const auto& piece : pieces) piece->tape.settle();
  return pieces;
}

// An open hash table, at most half full, of places in the result. A large one misses the cache, so its slots
// are fetched ahead.
Unfilled<curve::Tag> Sorter::distinct_keys(const Part& part, std::uint64_t word_bound,
                                           Commonest& commonest) const {
  const Partition& partition = *part.partition;
  Bytes scratch;
  const auto note = [&](const curve::Tag& key, std::uint64_t records) {
    if (records <= commonest.records || layout_.fixed_size < sizeof key + sizeof commonest.word) return;
    commonest = {0, UINT64_MAX};
    partition.for_each({}, layout_, scratch, [&](ByteSpan record) {
      const auto word = load<std::uint64_t>(&record[sizeof key]);
      if (load<curve::Tag>(record.data()) == key && word < word_bound)
        commonest = {commonest.records + 1, std::min(commonest.word, word)};
    });
  };
  if (part.chunk == 0U) note(as_tag(partition.all_bits), partition.count);
  if (part.chunk) return Unfilled<curve::Tag>(*part.chunk == 0 ? 1 : 0, as_tag(partition.all_bits));
  Unfilled<curve::Tag> keys(partition.count);
  partition.for_each({}, layout_, scratch, [next = keys.data()](ByteSpan record) mutable {
    *next++ = load<curve::Tag>(record.data());
  });

  constexpr std::size_t kAhead = 16;
  const int slot_bits = static_cast<int>(std::bit_width(keys.size())) + (keys.size() < 65536 ? 2 : 1);
  std::vector<std::uint32_t> slots(std::size_t{1} << slot_bits);
  const auto slot_of = [slot_bits](const curve::Tag& key) {
    return ((key.high ^ key.low) * 0x9e3779b97f4a7c15) >> (64 - slot_bits);
  };
  std::uint32_t count = 0;
  std::vector<std::uint32_t> repeats;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (i + kAhead < keys.size()) __builtin_prefetch(&slots[slot_of(keys[i + kAhead])]);
    const curve::Tag key = keys[i];
    std::size_t slot = slot_of(key);
    while (slots[slot] != 0 && keys[slots[slot] - 1] != key) slot = (slot + 1) & (slots.size() - 1);
    if (slots[slot] != 0) {
      repeats.resize(keys.size());
      ++repeats[slots[slot] - 1];
      continue;
    }
    keys[count] = key;
    slots[slot] = ++count;
  }
  if (const auto most = std::ranges::max_element(repeats); most != repeats.end())
    note(keys[most - repeats.begin()], *most + 1);
  keys.resize(count);
  return keys;
}

Sorter::Commonest Sorter::for_distinct_keys(const std::function<void(std::span<const curve::Tag>)>& visit,
                                            std::uint64_t word_bound) const {
  Commonest commonest;
  Scan scan(*this, partitions_);
  for (std::vector<Part> parts; !(parts = scan.next_parts()).empty(); parts.clear()) {
    std::vector<Commonest> each(parts.size(), commonest);
    context_.workers.for_each(parts.size(),
                              [&](std::size_t i) { visit(distinct_keys(parts[i], word_bound, each[i])); });
    commonest = std::ranges::max(each, {}, &Commonest::records);
  }
  return commonest;
}

// Radix-sorts on as many whole bytes of the key as make ties rare, and settles those by comparing keys.
SortedRun Sorter::sort(const Part& part) const {
  const Partition& partition = *part.partition;
  SortedRun run{.loaded = Loan(context_.storage), .continues = part.chunk.value_or(0) > 0};
  if (part.chunk) {
    partition.for_each(part.chunk, layout_, run.loaded, [&](ByteSpan record) {
      run.records.push_back(record.data());
      run.bytes += record.size();
    });
    return run;
  }

  const std::size_t count = partition.count;
  const int bits = std::min(32, static_cast<int>(divide_up(std::bit_width(count) + 3, 8)) * 8);
  const int shift = partition.shift_for(bits);
  Unfilled<const std::uint8_t*> records(count);
  Unfilled<std::uint32_t> keys(count);
  partition.for_each({}, layout_, run.loaded, [&, i = std::size_t{0}](ByteSpan record) mutable {
    records[i] = record.data();
    keys[i++] = key_bits(record.data(), shift) & (~0U >> (32 - bits));
  });

  if (count >= kLeastRadixSort) {
    Unfilled<std::uint32_t> order(count);
    context_.backend.permute(keys, order);
    run.records.resize(count);
    std::ranges::transform(order, run.records.begin(), [&](std::uint32_t place) { return records[place]; });
  } else {
    run.records = std::move(records);
    std::ranges::fill(keys, 0);
  }
  for (auto tie = keys.begin(); (tie = std::adjacent_find(tie, keys.end())) != keys.end();) {
    const auto end = std::find_if(tie, keys.end(), [&](std::uint32_t key) { return key != *tie; });
    const auto tied = std::span(run.records).subspan(tie - keys.begin(), end - tie);
    const auto key = [](const std::uint8_t* record) { return key_of(record); };
    if (!std::ranges::is_sorted(tied, {}, key)) std::ranges::sort(tied, {}, key);
    tie = end;
  }
  run.bytes = partition.tape.bytes();
  return run;
}

Sorter::Scan::Scan(const Sorter& sorter, Partitions pending)
    : sorter_(&sorter), pending_(std::move(pending)) {
  std::ranges::reverse(pending_);
}

std::optional<Sorter::Part> Sorter::Scan::next_part(std::uint64_t in_use) {
  while (!pending_.empty()) {
    const std::shared_ptr<Partition> partition = pending_.back();
    const bool fits = in_use + partition->tape.bytes() <= sorter_->context_.window_bytes;
    if (!fits && in_use > 0) break;
    // Records with one key are in order as they lie, so any number of them can pass a chunk at a time.
    if (!fits && partition->any_bits == partition->all_bits) {
      const std::size_t chunk = next_chunk_++;
      next_chunk_ %= partition->tape.chunks();
      if (next_chunk_ == 0) pending_.pop_back();
      return Part{partition, kChunkBytes, chunk};
    }
    pending_.pop_back();
    if (!fits) {
      const Partitions pieces = sorter_->split(*partition);
      pending_.insert(pending_.end(), pieces.rbegin(), pieces.rend());
    } else if (partition->count > 0) {
      return Part{partition, partition->tape.bytes()};
    }
  }
  return std::nullopt;
}

std::vector<Sorter::Part> Sorter::Scan::next_parts() {
  const SortContext& context = sorter_->context_;
  context.monitor.check();
  std::vector<Part> parts;
  for (std::uint64_t bytes = 0; parts.size() < context.most_runs() || bytes < kMiB;) {
    std::optional<Part> part = next_part(bytes);
    if (!part) break;
    bytes += parts.emplace_back(std::move(*part)).bytes;
  }
  return parts;
}

}  // namespace dppsi
