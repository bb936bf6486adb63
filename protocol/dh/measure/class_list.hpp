// A party's list in a measured table: its classes in turn, each padded and shuffled within itself. All ranks
// make each call together. An entry belongs to the rank that its secret key names.
#pragma once

#include <atomic>

#include "protocol/dh/measure/people.hpp"
#include "protocol/party/places.hpp"

namespace dppsi {

class ClassList {
 public:
  // Class c is the `order[c]`th in the list. A receiver's is two lists, where records have signs. Takes the
  // party's rows, and lists its people.
  ClassList(Party& party, const Listing& listing, std::vector<std::uint32_t> order);

  const PeopleTotals& totals() const { return totals_; }

  // To the list at that place: the first `count(other)` decoys of its cell with each of the peer's lists,
  // and fillers. Both functions are called from several threads.
  using CellCount = std::function<std::uint64_t(std::size_t place, std::size_t other)>;
  void pad(bool is_sender, std::size_t peer_classes, const CellCount& decoys,
           const std::function<std::uint64_t(std::size_t place)>& fillers);

  // After pad().
  const std::vector<std::uint64_t>& lengths() const { return lengths_; }
  Places places(std::uint64_t turn) const;
  List& list() { return list_; }

 private:
  void take_people(const Listing& listing);
  void add_dummies(std::size_t place, Domain domain, ByteSpan prefix, std::uint64_t count,
                   const std::function<std::uint64_t(std::uint64_t)>& number);
  void add(std::span<std::uint8_t> rows);

  Party& party_;
  const std::size_t signs_;
  const std::vector<std::uint32_t> order_;
  PeopleTotals totals_;
  Team alone_;  // the ranks have their entries already
  List list_;
  std::vector<std::atomic<std::uint64_t>> own_counts_;
  std::vector<std::vector<std::uint64_t>> counts_;  // for each place, of each rank
  std::vector<std::uint64_t> lengths_;
};

}  // namespace dppsi
