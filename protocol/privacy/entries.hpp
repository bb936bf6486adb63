// A table's entries, with all their figures: of one run, or of several together.
#pragma once

#include "protocol/privacy/cells.hpp"

namespace dppsi {

// Which of the sender's groups a --baseline names: one by its whole name, or all that have that value in one
// of several columns.
struct Baseline {
  // No groups if the name is empty, or is none of those.
  Baseline(const std::vector<TableView::Group>& groups, const std::string& name);

  std::vector<bool> has;
  std::vector<std::optional<std::size_t>> match;  // for each group, the one that it is compared with
  bool is_found = false;
};

struct Entries {
  std::vector<Cell> cells;
  std::optional<Cell> exposed;
  std::vector<Cell> margins;
};

// The groups are those that any run has. Each run has a private view and a shareable one.
struct RunViews {
  TableView own;
  TableView shareable;
};
Entries entries_of(std::span<const RunViews> runs, const std::string& baseline, bool drawn_afresh = false);

// Fills in a report's figures from its `table_counts` and `baseline`.
void estimate_table(Estimates& estimates);

}  // namespace dppsi
