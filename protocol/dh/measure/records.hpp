// From people to entries. A value that several people have chosen is struck from all of them. Each person
// then has a record for each subset of their remaining keys, and an entry for each record and node.
#pragma once

#include "protocol/dh/measure/people.hpp"

namespace dppsi {

using KeyValues = std::array<std::string_view, kMostKeys>;  // empty where a person has none

class Records {
 public:
  Records(Party& party, const Attribution& terms, std::size_t levels, const RowSink& entries);

  // Takes people on one thread.
  class Batch {
   public:
    explicit Batch(Records& records) : records_(records) {}

    // The person has these nodes.
    void add(const curve::Tag& person, const KeyValues& values, std::size_t level);
    void flush();

    std::vector<Node> nodes;

   private:
    friend class Records;
    void add_entries(const KeyValues& values, std::size_t level);

    Records& records_;
    Bytes people_;
    Bytes claims_;
    Bytes entries_;
    std::string text_;
    std::uint64_t record_count_ = 0;
    std::uint64_t entry_count_ = 0;
  };

  // Lists those who had to wait for the others' values. All ranks call it together.
  PeopleTotals finish();

 private:
  std::uint64_t strike_shared(const SortedRun& claims);
  void list(const SortedRun& people);

  Party& party_;
  const Attribution& terms_;
  const std::size_t levels_;
  const RowSink& sink_;
  const Key claim_key_;
  // With a person's column: each person, and later any strikes against them; and each value that they chose.
  std::optional<Sorter> people_;
  std::optional<Sorter> claims_;
  std::atomic<std::uint64_t> record_count_ = 0;
  std::atomic<std::uint64_t> entry_count_ = 0;
};

}  // namespace dppsi
