// From a table of noisy counts to its figures and their 95% intervals.
#pragma once

#include <map>
#include <span>

#include "dppsi/report.hpp"
#include "protocol/privacy/classes.hpp"
#include "protocol/privacy/noise_sum.hpp"

namespace dppsi {

// How far a figure may be from the truth, when it adds up that many groups of each party.
class TableErrors {
 public:
  // A figure to share has the decoys' noise too.
  TableErrors(const TableDesign& design, bool is_shareable, const Classes& sender, const Classes& receiver)
      : design_(design), is_shareable_(is_shareable), sender_(sender), receiver_(receiver) {}

  double of_count(std::size_t pairs_of_groups);
  double of_sum(std::size_t pairs_of_groups, const Classes& whose, double most_matches);
  double of_size(std::size_t sender_groups);

 private:
  void add_cells(NoiseSum& noise, std::size_t cells, double weight) const;

  const TableDesign design_;
  const bool is_shareable_;
  const Classes& sender_;
  const Classes& receiver_;
  std::map<std::size_t, double> counts_;
  std::map<std::tuple<std::size_t, const Classes*, double>, double> sums_;
  std::map<std::size_t, double> sizes_;
};

// The receiver's classes are in their declared order here.
struct MeasuredTable {
  const TableDesign& design;
  const Classes& sender;
  const Classes& receiver;
  std::span<const std::uint64_t> sender_lengths;
  std::span<const std::int64_t> sent;  // row by row
  std::optional<std::size_t> baseline;

  // `decoys` are the receiver's own, for each cell.
  std::vector<Cell> cells(std::span<const std::int64_t> decoys) const;
};

}  // namespace dppsi
