// Sorts any number of records by a 128-bit key, in bounded memory, across a team.
//
// Keys are secretly keyed hashes or tags, so their top byte spreads them evenly over 256 partitions, and
// each is sorted by itself. A partition too large for memory is split again on the first bits that differ.
// A lone rank keeps its first few thousand records in one partition, since 256 would cost more than they do.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "cuda/sort/backend.hpp"
#include "host/sort/storage.hpp"
#include "host/system/monitor.hpp"
#include "host/system/unfilled.hpp"
#include "host/system/workers.hpp"

namespace dppsi {

constexpr unsigned kPartitions = 256;

inline Uint128 as_number(const curve::Tag& tag) {
  return (Uint128{tag.high} << 64) | tag.low;
}

inline curve::Tag as_tag(Uint128 number) {
  return {static_cast<std::uint64_t>(number >> 64), static_cast<std::uint64_t>(number)};
}

inline unsigned partition_of(const curve::Tag& key) {
  return static_cast<unsigned>(key.high >> 56);
}

inline unsigned owner_of(unsigned partition, const Team& team) {
  return partition % team.size();
}

// A record starts with its key. With `has_text`, the two bytes after the key count extra bytes at its end.
struct RecordLayout {
  std::size_t fixed_size;
  bool has_text = false;

  std::size_t size_of(const std::uint8_t* record) const {
    return fixed_size + (has_text ? load<std::uint16_t>(record + sizeof(curve::Tag)) : 0);
  }

  template <class Byte, class Visit>
  void for_each(std::span<Byte> records, Visit visit) const {
    const RecordLayout layout = *this;  // stays in registers while `visit` writes bytes
    for (std::size_t at = 0; at < records.size();) {
      const std::size_t size = layout.size_of(&records[at]);
      visit(records.subspan(at, size));
      at += size;
    }
  }
};

struct SortContext {
  Storage& storage;
  const Workers& workers;
  const SortBackend& backend;
  Team& team;
  const Monitor& monitor;
  std::uint64_t window_bytes;  // the most records in sorted runs at once; using them takes 3.5 times that

  // More partitions than this in sorted runs at once would be a visible share of a party's memory.
  std::size_t most_runs() const { return std::min<std::size_t>(workers.size(), 16); }
};

// Records in ascending order, where they lie. Never empty.
struct SortedRun {
  Loan loaded;  // holds those that had spilled
  Unfilled<const std::uint8_t*> records = {};
  std::uint64_t bytes = 0;
  bool continues = false;  // its first key is the last key of the run before

  // They are scattered, so the ones to come are fetched ahead.
  template <class Visit>
  void for_each(Visit visit) const {
    constexpr std::size_t kAhead = 8;
    const std::span<const std::uint8_t* const> all = records;
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (i + kAhead < all.size()) __builtin_prefetch(all[i + kAhead] + sizeof(curve::Tag));
      visit(all[i]);
    }
  }
};

class Sorter {
  struct Partition;
  using Partitions = std::vector<std::shared_ptr<Partition>>;

 public:
  // A whole partition, or one chunk of a partition that has a single key.
  struct Part {
    std::shared_ptr<const Partition> partition;
    std::uint64_t bytes;
    std::optional<std::size_t> chunk = {};
  };

  Sorter(const SortContext& context, RecordLayout layout);

  RecordLayout layout() const { return layout_; }

  // Thread-safe. Records of a few hundred KiB at a time keep the locks cheap.
  void add(ByteSpan records);

  // Replaces the records with those that change(some, out) appends for them, on several threads.
  void rewrite(const std::function<void(ByteSpan, Unfilled<std::uint8_t>&)>& change);

  // Sends every partition to the rank that owns it. All ranks call it after adding and before scanning.
  void share();

  // Walks this rank's records in ascending order.
  class Scan {
   public:
    // What use(run) gives for each of the next few runs. They are sorted and used side by side, each while
    // it is in one core's cache. Empty at the end.
    template <class Use>
    auto next(Use use) {
      std::vector<Part> parts = next_parts();
      std::vector<std::invoke_result_t<Use, const SortedRun&>> results(parts.size());
      sorter_->context_.workers.for_each(parts.size(), [&](std::size_t i) {
        const Part part = std::move(parts[i]);
        results[i] = use(sorter_->sort(part));
      });
      return results;
    }

    // For callers that sort parts themselves. None at the end, or if the next would take `in_use` bytes of
    // others over the window.
    std::optional<Part> next_part(std::uint64_t in_use);
    bool ended() const { return pending_.empty(); }

   private:
    friend class Sorter;
    Scan(const Sorter& sorter, Partitions pending);
    std::vector<Part> next_parts();

    const Sorter* sorter_;
    Partitions pending_;  // last first
    std::size_t next_chunk_ = 0;
  };

  // Gives each of this rank's keys once, in no order, from several threads. The records stay.
  // Returns the key with the most records: how many of them have a word below the bound after their key, and
  // the least such word.
  struct Commonest {
    std::uint64_t records = 0;
    std::uint64_t word = 0;
  };
  Commonest for_distinct_keys(const std::function<void(std::span<const curve::Tag>)>& visit,
                              std::uint64_t word_bound = 0) const;

  // Thread-safe. The run lasts as long as the part.
  SortedRun sort(const Part& part) const;

  // Frees the records as it goes.
  Scan drain() { return {*this, std::move(partitions_)}; }

 private:
  Partitions make_partitions(unsigned count = kPartitions) const;
  bool add_to_first(ByteSpan records);
  void distribute(ByteSpan records, int shift, const Partitions& targets) const;
  Partitions split(const Partition& partition) const;
  Unfilled<curve::Tag> distinct_keys(const Part& part, std::uint64_t word_bound, Commonest& commonest) const;

  SortContext context_;
  RecordLayout layout_;
  std::mutex first_mutex_;
  std::atomic<bool> spread_;
  Partitions partitions_;  // just one, until they are spread
};

}  // namespace dppsi
