// A measured table's public shape. Each party puts each of its people in one class: a group, and a level of
// each sum. docs/design/measure.md has the construction.
#pragma once

#include "dppsi/options.hpp"
#include "protocol/privacy/accountant.hpp"
#include "protocol/privacy/attribution.hpp"
#include "protocol/privacy/scale.hpp"

namespace dppsi {

constexpr std::uint64_t kMostClasses = 1 << 16;
constexpr std::uint64_t kMostCells = 1 << 20;
constexpr std::uint64_t kMostTableDecoys = 1 << 28;
constexpr std::string_view kOtherGroup = "(other)";
constexpr std::string_view kExposed = "(exposed)";  // all the groups but the baseline

// The sender's classes' lengths take this share of its epsilon, with its own delta. So do its groups'
// sizes, where the lengths do not give them. The cells take the rest.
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
  std::size_t levels() const { return levels_; }
  std::size_t size() const { return groups() * levels(); }

  // A level is one of each scale, and the last scale's changes fastest. Any count of rows is last.
  const std::vector<Scale>& scales() const { return scales_; }
  std::size_t level_in(std::size_t scale, std::size_t level) const;
  std::vector<std::string> sum_columns() const;

  // Whether a sender's declaration can say all of it.
  bool can_be_declared() const {
    return measure_.levels.empty() && measure_.more_sums.empty() && measure_.count_rows == 0;
  }

  // Of a declared group: its value in each column. The last column's changes fastest.
  std::vector<std::string> key_of(std::size_t group) const;
  std::string name_of(std::size_t group) const;
  std::uint64_t name_bytes() const;  // of all the groups together

 private:
  Measure measure_;
  std::vector<Scale> scales_;
  std::size_t groups_ = 1;
  std::size_t levels_ = 1;
};

// A secret count from 0 to `range`, whose chances fall by `epsilon` for each step from the middle.
struct Padding {
  double epsilon = 0;
  std::uint64_t range = 0;

  double variance() const;
};

// All that both parties know of a table before either pays.
struct TableDesign {
  // Throws a PrivacyError for one that is too large. A sender takes the range of decoys that the receiver
  // declares.
  TableDesign(std::uint64_t senders, std::uint64_t receivers, double sender_epsilon,
              const ReceiverPrivacy& receiver, const Attribution& attribution = {},
              std::optional<std::uint64_t> declared_decoys = {});

  std::uint64_t cells() const { return sender_classes * receiver_classes; }
  std::uint64_t receiver_lists() const { return receiver_classes * terms.signs(); }
  bool sends_sizes() const { return terms.is_needed(); }
  double size_epsilon() const { return sends_sizes() ? epsilon * kLengthsShare : 0; }
  double cell_epsilon() const { return epsilon * (1 - (sends_sizes() ? 2 : 1) * kLengthsShare) / terms.keys; }

  // What a party adds to its people's entries.
  struct Extra {
    double mean;
    double deviation;
  };
  Extra senders_padding() const;
  Extra receivers_padding() const;

  std::uint64_t sender_classes;
  std::uint64_t receiver_classes;
  double epsilon;
  Attribution terms;
  Padding decoys;  // for each of the sender's classes and each of the receiver's lists
  Padding receiver_fillers;
  Padding sender_fillers;
};

}  // namespace dppsi
