#include "host/sort/sorter.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace dppsi {
namespace {

// What one rank sends in one round of share().
constexpr std::uint64_t kRoundBytes = kMiB;

// More partitions than this in sorted runs at once would be a visible share of a party's memory.
constexpr std::size_t kMostRuns = 16;

// A radix sort's tables cost more than sorting this few records as one tie.
constexpr std::size_t kLeastRadixSort = 32;

Uint128 key_of(const std::uint8_t* record) {
  return as_number(load<curve::Tag>(record));
}

// Records are short, and at least a key long. Overlapping copies of that size beat a call to memcpy.
void copy_record(std::uint8_t* target, const std::uint8_t* source, std::size_t size) {
  constexpr std::size_t kStep = sizeof(curve::Tag);
  std::memcpy(target, source, kStep);
  if (size > 2 * kStep) std::memcpy(target + kStep, source + kStep, kStep);
  if (size > 3 * kStep) std::memcpy(target + 2 * kStep, source + 2 * kStep, kStep);
  if (size > 4 * kStep) std::memcpy(target + 3 * kStep, source + 3 * kStep, size - 4 * kStep);
  std::memcpy(target + size - kStep, source + size - kStep, kStep);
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

  std::mutex mutex;
  Tape tape;
  std::uint64_t count = 0;
  Uint128 any_bits = 0;
  Uint128 all_bits = ~Uint128{0};
};

Sorter::Sorter(const SortContext& context, RecordLayout layout)
    : context_(context), layout_(layout), partitions_(make_partitions()) {}

Sorter::Partitions Sorter::make_partitions() const {
  Partitions partitions(kPartitions);
  for (auto& partition : partitions) partition = std::make_shared<Partition>(context_.storage);
  return partitions;
}

void Sorter::add(ByteSpan records) {
  distribute(records, 120, partitions_);
}

// Groups the records by target first, so that each target is locked once.
void Sorter::distribute(ByteSpan records, int shift, const Partitions& targets) const {
  const auto digit = [shift](ByteSpan record) {
    return static_cast<std::uint8_t>(key_of(record.data()) >> shift);
  };
  std::array<std::uint32_t, kPartitions + 1> starts{};
  layout_.for_each(records, [&](ByteSpan record) { ++starts[digit(record) + 1]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<const std::uint8_t*> grouped(starts.back());
  auto ends = starts;
  layout_.for_each(records, [&](ByteSpan record) { grouped[ends[digit(record)]++] = record.data(); });

  // Threads start at different targets, or they would queue behind each other all the way.
  const unsigned first = records.empty() ? 0 : digit(records);
  for (unsigned step = 0; step < kPartitions; ++step) {
    const unsigned index = (first + step) % kPartitions;
    if (starts[index] == ends[index]) continue;
    Partition& target = *targets[index];
    const std::lock_guard lock(target.mutex);
    for (std::uint32_t i = starts[index]; i < ends[index]; ++i) {
      const std::size_t size = layout_.size_of(grouped[i]);
      copy_record(target.tape.extend(size), grouped[i], size);
      target.any_bits |= key_of(grouped[i]);
      target.all_bits &= key_of(grouped[i]);
    }
    target.count += ends[index] - starts[index];
  }
}

void Sorter::share() {
  Team& team = context_.team;
  std::vector<std::vector<std::pair<Tape*, std::size_t>>> leaving(team.size());
  for (unsigned index = 0; index < kPartitions; ++index) {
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

  for (unsigned index = 0; index < kPartitions; ++index) {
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

// Radix-sorts on 32 bits of the key, and settles the rare ties by comparing whole keys.
Bytes Sorter::sort(const Partition& partition, bool keys_only) const {
  const int shift = partition.shift_for(32);
  std::vector<Bytes> loaded(partition.tape.chunks());
  std::vector<const std::uint8_t*> records(partition.count);
  std::vector<std::uint32_t> keys(partition.count);
  std::size_t count = 0;
  for (std::size_t chunk = 0; chunk < loaded.size(); ++chunk) {
    layout_.for_each(partition.tape.read(chunk, loaded[chunk]), [&](ByteSpan record) {
      records[count] = record.data();
      keys[count++] = static_cast<std::uint32_t>(key_of(record.data()) >> shift);
    });
  }

  std::vector<std::uint32_t> order(count);
  if (count >= kLeastRadixSort) {
    context_.backend.permute(keys, order);
  } else {
    std::iota(order.begin(), order.end(), 0);
    std::ranges::fill(keys, 0);
  }
  for (std::size_t first = 0, end = 1; first < count; first = end++) {
    while (end < count && keys[end] == keys[first]) ++end;
    if (end - first == 1) continue;
    std::ranges::sort(std::span(order).subspan(first, end - first), {},
                      [&](std::uint32_t place) { return key_of(records[place]); });
  }

  Bytes sorted(keys_only ? count * sizeof(curve::Tag) : partition.tape.bytes());
  std::uint8_t* out = sorted.data();
  for (std::size_t i = 0; i < count; ++i) {
    if (i + 8 < count) __builtin_prefetch(records[order[i + 8]] + sizeof(curve::Tag));
    const std::uint8_t* record = records[order[i]];
    const std::size_t size = keys_only ? sizeof(curve::Tag) : layout_.size_of(record);
    copy_record(out, record, size);
    out += size;
  }
  return sorted;
}

Sorter::Scan::Scan(const Sorter& sorter, Partitions pending, bool keys_only)
    : sorter_(&sorter), pending_(std::move(pending)), keys_only_(keys_only) {
  std::ranges::reverse(pending_);
}

std::vector<SortedRun> Sorter::Scan::next() {
  const SortContext& context = sorter_->context_;
  context.monitor.check();
  const std::size_t enough_runs = std::min<std::size_t>(context.workers.size(), kMostRuns);
  Partitions group;
  std::uint64_t bytes = 0;
  while (!pending_.empty() && (group.size() < enough_runs || bytes < kMiB)) {
    const std::shared_ptr<Partition> partition = pending_.back();
    const bool fits = bytes + partition->tape.bytes() <= context.window_bytes;
    if (!fits && !group.empty()) break;
    if (!fits && partition->any_bits == partition->all_bits) return {next_of_one_key()};
    pending_.pop_back();
    if (!fits) {
      const Partitions pieces = sorter_->split(*partition);
      pending_.insert(pending_.end(), pieces.rbegin(), pieces.rend());
    } else if (partition->count > 0) {
      group.push_back(partition);
      bytes += partition->tape.bytes();
    }
  }

  std::vector<SortedRun> runs(group.size());
  context.workers.for_each(group.size(), [&](std::size_t i) {
    runs[i].records = sorter_->sort(*group[i], keys_only_);
    group[i].reset();
  });
  return runs;
}

// Records with one key are in order as they lie, so any number of them can pass a chunk at a time.
SortedRun Sorter::Scan::next_of_one_key() {
  const Tape& tape = pending_.back()->tape;
  Bytes scratch;
  SortedRun run{copy_of(tape.read(next_chunk_, scratch)), next_chunk_ > 0};
  if (keys_only_) run.records.resize(sizeof(curve::Tag));
  if (++next_chunk_ == tape.chunks() || keys_only_) {
    next_chunk_ = 0;
    pending_.pop_back();
  }
  return run;
}

}  // namespace dppsi
