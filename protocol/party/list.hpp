// A party's list: its distinct ids, sampled, with decoys and fillers, in a secret random order.
#pragma once

#include <atomic>

#include "host/engine/engine.hpp"
#include "host/random/sha256.hpp"
#include "host/sort/sorter.hpp"
#include "protocol/privacy/mechanism.hpp"

namespace dppsi {

class List {
 public:
  // With `keeps_rows`, walking the list records which rows stand behind each entry.
  List(const SortContext& context, const Key& seed, RowFormat format, Mechanism& mechanism, bool keeps_rows,
       bool fingerprints);

  const RowFormat& format() const { return format_; }

  // Keeps each distinct id with chance `rate`, not all of them. Comes before the first row.
  void sample_at(double rate);
  void keep_unsampled_rows() { keeps_unsampled_ = true; }

  // Puts the start of each id's hash in its place, in the rows so far and in later ones, and orders the list
  // by that. The order is then no secret from a peer that has the hasher. For a lone rank that does not
  // sample.
  static constexpr std::size_t kHashedIdBytes = 24;
  void hash_ids_with(const ShortHasher& hasher);

  // Thread-safe. Fills in the rows' keys, unless ids are hashed.
  void add(std::span<std::uint8_t> rows);

  // Thread-safe. For rows whose keys are set.
  void add_keyed(ByteSpan rows) { sorter_.add(rows); }
  const Key& order_key() const { return order_key_; }

  // Thread-safe. The points of ids that were added, masked ahead of their turn.
  void add_masked(std::span<const curve::Tag> keys, std::span<const curve::Point> points);
  bool is_sampled(const curve::Tag& key) const;

  // Of this rank's rows, whatever order they were added in. Zero without `fingerprints`.
  std::uint64_t fingerprint() const { return fingerprint_; }

  // The rest is called by all ranks together, in this order.

  struct Census {
    std::uint64_t ids = 0;
    std::uint64_t sampled = 0;
    std::uint64_t most_rows = 0;  // of one id
    std::uint64_t such_row = 0;
    std::uint64_t ids_hash = 0;  // keyed, of the set alone
  };

  Census count();
  Census sample_again();

  // Their number is a secret, so they are made before the opening, where no pause of the run shows it.
  void add_fillers(std::uint64_t count);

  // Completes the list, and returns how many entries each rank has.
  std::vector<std::uint64_t> add_decoys(std::uint64_t decoys);

  // This rank's entries are then taken piece by piece: parts in order, made into pieces on any thread, and
  // recorded in order.
  struct Piece {
    struct Masked {
      std::size_t ids_before;
      curve::Point point;
    };

    std::size_t size() const { return ids.size() + masked.size(); }

    MessageBatch ids;
    std::vector<Masked> masked;  // the entries among them that need no more work
    Unfilled<std::uint8_t> rows;
    Bytes unsampled_rows = {};
    bool continues = false;  // its first rows belong to the last entry before it
  };

  Sorter::Scan drain() { return sorter_.drain(); }
  Piece make_piece(const Sorter::Part& part) const { return make_piece(sorter_.sort(part)); }
  Piece make_piece(const SortedRun& run) const;
  void record(Piece& piece);

  // For each row behind the entries, in order: its number, then its amounts. The number has kSameEntry set
  // when the row shares its entry with the one before.
  static constexpr std::uint64_t kSameEntry = std::uint64_t{1} << 63;
  std::size_t kept_row_size() const { return sizeof(std::uint64_t) + format_.amount_bytes(); }
  const Tape& rows() const { return rows_; }

  // With sums or groups, or if asked for, the rows of the ids that were not sampled, in the same form.
  const Tape& unsampled_rows() const { return unsampled_rows_; }

  // Points from which those rows can be walked, and then their end.
  struct Milestone {
    std::uint64_t entry = 0;
    std::uint64_t row = 0;
  };
  std::vector<Milestone> milestones() const;

 private:
  bool coin(ByteSpan key) const;
  void append_hashed(ByteSpan rows, Unfilled<std::uint8_t>& out) const;
  void generate(Domain domain, std::uint64_t count, ByteSpan prefix);

  SortContext context_;
  Key seed_;
  Key order_key_;
  Key sample_key_;
  RowFormat format_;
  Mechanism& mechanism_;
  bool keeps_rows_;
  bool keeps_unsampled_ = format_.amount_bytes() > 0;
  bool fingerprints_;
  std::atomic<std::uint64_t> fingerprint_ = 0;

  std::optional<ShortHasher> hasher_;
  std::uint64_t redraws_ = 0;
  std::optional<std::uint64_t> sample_threshold_;  // none keeps every id

  Sorter sorter_;
  std::vector<std::uint64_t> entries_;  // what this rank knows of each rank's count
  std::vector<Milestone> milestones_ = {{}};
  Milestone recorded_;
  Tape rows_;
  Tape unsampled_rows_;
};

}  // namespace dppsi
