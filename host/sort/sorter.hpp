// Sorts any number of records by a 128-bit key, in bounded memory, across a team.
//
// Keys are secretly keyed hashes or tags, so their top byte spreads them evenly over 256 partitions, and
// each is sorted by itself. A partition too large for memory is split again on the first bits that differ.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "cuda/sort/backend.hpp"
#include "host/sort/storage.hpp"
#include "host/system/monitor.hpp"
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
    for (std::size_t at = 0; at < records.size();) {
      const std::size_t size = size_of(&records[at]);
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
  std::uint64_t window_bytes;  // the most records in sorted runs at once; sorting them takes 3.5 times that
};

// Records in ascending order. Never empty.
struct SortedRun {
  Bytes records;
  bool continues = false;  // its first key is the last key of the run before
};

class Sorter {
  struct Partition;
  using Partitions = std::vector<std::shared_ptr<Partition>>;

 public:
  Sorter(const SortContext& context, RecordLayout layout);

  // Thread-safe. Records of a few hundred KiB at a time keep the locks cheap.
  void add(ByteSpan records);

  // Sends every partition to the rank that owns it. All ranks call it after adding and before scanning.
  void share();

  // Walks this rank's records in ascending order.
  class Scan {
   public:
    // The next few runs, sorted side by side. Empty at the end.
    std::vector<SortedRun> next();

   private:
    friend class Sorter;
    Scan(const Sorter& sorter, Partitions pending, bool keys_only);
    SortedRun next_of_one_key();

    const Sorter* sorter_;
    Partitions pending_;  // last first
    bool keys_only_;
    std::size_t next_chunk_ = 0;
  };

  // Its runs hold just the keys, perhaps with fewer repeats, and the records stay.
  Scan scan_keys() const { return {*this, partitions_, true}; }

  // A last scan, which frees the records as it goes.
  Scan drain() { return {*this, std::move(partitions_), false}; }

 private:
  Partitions make_partitions() const;
  void distribute(ByteSpan records, int shift, const Partitions& targets) const;
  Partitions split(const Partition& partition) const;
  Bytes sort(const Partition& partition, bool keys_only) const;

  SortContext context_;
  RecordLayout layout_;
  Partitions partitions_;
};

}  // namespace dppsi
