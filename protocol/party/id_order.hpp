// A digest of an input's ids in the order of their rows, from batches that come in any order.
#pragma once

#include <mutex>

#include "host/rows/rows.hpp"

namespace dppsi {

// A polynomial in the ids' hashes, modulo 2^61 - 1. It tells inputs apart that differ by mishap.
struct IdChain {
  void add(std::uint64_t id_hash) {
    value = step(value, kBase, id_hash >> 3);
    ++ids;
  }
  void append(const IdChain& later);
  Digest digest() const { return digest_of(value_bytes(*this)); }

  std::uint64_t ids = 0;
  std::uint64_t value = 0;

 private:
  static constexpr std::uint64_t kPrime = (std::uint64_t{1} << 61) - 1;
  static constexpr std::uint64_t kBase = 0x13c6ef372fe94f83;

  // a * b + c, for numbers below 2^61.
  static std::uint64_t step(std::uint64_t a, std::uint64_t b, std::uint64_t c) {
    const Uint128 product = Uint128{a} * b;
    return ((static_cast<std::uint64_t>(product) & kPrime) + static_cast<std::uint64_t>(product >> 61) + c) %
           kPrime;
  }
};

class IdOrder {
 public:
  // Thread-safe. No other batch has a row between two of these.
  void add(const RowFormat& format, ByteSpan rows);

  // Of the whole team's rows, on the leader. All ranks call it together.
  IdChain gather(Team& team) const;

 private:
  struct RowRange {
    std::uint64_t first_row;
    std::uint64_t last_row;
    IdChain chain;
  };

  std::mutex mutex_;
  std::vector<RowRange> row_ranges_;
};

}  // namespace dppsi
