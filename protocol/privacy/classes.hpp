// A measured table's public shape. Each party puts each of its ids in exactly one class: a group and a level.
// docs/design/measure.md has the construction.
#pragma once

#include "dppsi/options.hpp"
#include "protocol/privacy/accountant.hpp"

namespace dppsi {

constexpr std::uint64_t kMostClasses = 1 << 16;
constexpr std::uint64_t kMostCells = 1 << 20;
constexpr std::uint64_t kMostTableDecoys = 1 << 28;
constexpr std::string_view kOtherGroup = "(other)";

// The sender's classes' lengths take this share of its epsilon, with its own delta, and the cells take the
// rest.
constexpr double kLengthsShare = 1.0 / 20;
constexpr double kLengthsDelta = 1e-12;

// Class g * levels() + l has group g and level l.
class Classes {
 public:
  // Throws a UsageError for a declaration that makes no sense.
  explicit Classes(Measure measure = {});

  const Measure& measure() const { return measure_; }
  bool has_groups() const { return !measure_.by.empty(); }
  std::size_t groups() const { return groups_; }  // with (other); 1 if there are none
  std::size_t levels() const { return measure_.sum ? measure_.steps + 1 : 1; }
  std::size_t size() const { return groups() * levels(); }

  double step() const { return (measure_.high - measure_.low) / measure_.steps; }
  double value_of(std::size_t level) const { return measure_.low + static_cast<double>(level) * step(); }

  // Of a declared group: its value in each column. The last column's changes fastest.
  std::vector<std::string> key_of(std::size_t group) const;
  std::string name_of(std::size_t group) const;

 private:
  Measure measure_;
  std::size_t groups_ = 1;
};

// All that both parties know of a table before either pays.
struct TableDesign {
  // Throws a PrivacyError for one that is too large.
  TableDesign(std::uint64_t senders, std::uint64_t receivers, double sender_epsilon, double decoy_epsilon,
              std::uint64_t decoy_range);

  std::uint64_t cells() const { return sender_classes * receiver_classes; }
  double cell_epsilon() const { return epsilon * (1 - kLengthsShare); }
  double length_epsilon() const { return epsilon * kLengthsShare; }

  std::uint64_t sender_classes;
  std::uint64_t receiver_classes;
  double epsilon;
  double receiver_epsilon;
  std::uint64_t decoys;   // each cell's range, which is also that of each of the receiver's paddings
  std::uint64_t fillers;  // the range of each of the sender's paddings
};

}  // namespace dppsi
