// A party's list: its distinct ids, sampled, with decoys and fillers, in a secret random order.
#pragma once

#include <atomic>
#include <deque>

#include "host/engine/engine.hpp"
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

  // Thread-safe. Fills in the rows' keys.
  void add(std::span<std::uint8_t> rows);

  // Of this rank's rows, whatever order they were added in. Zero without `fingerprints`.
  std::uint64_t fingerprint() const { return fingerprint_; }

  // The rest is called by all ranks together, in this order.

  struct Census {
    std::uint64_t ids = 0;
    std::uint64_t sampled = 0;
  };

  Census count();
  Census sample_again();

  void add_dummies(std::uint64_t decoys, std::uint64_t fillers);

  // This rank's next entries, as messages to hash: `count` of them, or fewer if they are long or run out.
  // Valid until the next call.
  const MessageBatch& take(std::size_t count);

  // Sorts ahead, so that the next take() is only a copy.
  void prepare(std::size_t count);

  // For each row behind the entries taken, in order: its number, then its amounts. The number has
  // kSameEntry set when the row shares its entry with the one before.
  static constexpr std::uint64_t kSameEntry = std::uint64_t{1} << 63;
  Tape& rows() { return rows_; }

 private:
  struct Piece {
    MessageBatch entries;
    Bytes rows;
  };

  bool coin(ByteSpan key) const;
  bool is_sampled(const curve::Tag& key) const;
  Piece make_piece(const SortedRun& run) const;
  void generate(Domain domain, std::uint64_t count, ByteSpan prefix);

  SortContext context_;
  Key seed_;
  Key order_key_;
  Key sample_key_;
  RowFormat format_;
  Mechanism& mechanism_;
  bool keeps_rows_;
  bool fingerprints_;
  std::atomic<std::uint64_t> fingerprint_ = 0;

  std::uint64_t redraws_ = 0;
  std::optional<std::uint64_t> sample_threshold_;  // none keeps every id

  Sorter sorter_;
  std::optional<Sorter::Scan> scan_;
  std::deque<Piece> pieces_;
  std::size_t ready_ = 0;  // entries in the pieces that are not yet taken
  std::size_t ready_bytes_ = 0;
  std::size_t next_in_piece_ = 0;
  MessageBatch taken_;
  Tape rows_;
};

}  // namespace dppsi
