// From a table's noisy counts to totals, each with the noise that is in it.
#pragma once

#include <functional>
#include <map>

#include "dppsi/report.hpp"
#include "protocol/privacy/classes.hpp"
#include "protocol/privacy/noise_sum.hpp"

namespace dppsi {

// Noises are independent, so those of several figures add.
struct Noisy {
  Noisy& operator+=(const Noisy& other);

  double value = 0;
  NoiseSum noise = {};
  double picking = 0;  // the variance that a random choice of rows adds
  double squares = 0;  // about the sum of the squares of its people's shares
  double top = 1;      // the largest share
};

struct Totals {
  Totals& operator+=(const Totals& other);

  Noisy count = {};
  std::map<std::string, Noisy> sums = {};
  std::map<std::string, Noisy> sender_sums = {};
  Noisy size = {};  // of the sender's group
};

// One run's table, as its receiver may see it or as anyone may.
struct TableView {
  struct Group {
    std::string name;
    std::vector<std::string> key;  // empty for (other)
  };

  std::vector<Group> sender_groups;  // none for a party without groups
  std::vector<std::string> receiver_groups;
  bool groups_have_rates = true;
  bool is_credited = false;
  // Of a group of each party. The number after its last stands for all of them.
  std::function<Totals(std::size_t sender_group, std::size_t receiver_group)> at;
};

// The counts must outlive the view. One that is shareable uses only what was sent. Throws a UsageError for
// counts that do not fit their measures.
TableView view_of(const TableCounts& counts, bool is_shareable);

// With all but the counts, the sizes and the receiver's credit.
TableCounts blank_counts(const TableDesign& design, const Classes& sender, const Classes& receiver);

}  // namespace dppsi
