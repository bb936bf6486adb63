// Which of one person's rows gets the credit, and at which ticks. All of it follows from their own rows and
// their own coins.
#pragma once

#include <span>

#include "host/random/random.hpp"
#include "protocol/privacy/attribution.hpp"

namespace dppsi {

struct Touch {
  Instant time = 0;
  std::uint64_t coin = 0;  // at first, a keyed hash of the row's content
  float weight = 1;        // a row with none is chosen only among such rows, and a negative one never
  std::uint16_t group = 0;
  bool has_group = true;
};

// Puts the rows in order of time, and gives identical ones coins of their own.
void settle_coins(std::span<Touch> rows, const Key& key);

// Null if no row can be chosen. The rule is not `most`.
const Touch* best_of(std::span<const Touch> rows, Credit rule);

// The nodes above one tick.
void add_path(const Attribution& terms, std::uint64_t tick, std::uint16_t group, std::vector<Node>& nodes);

// The largest nodes on which a sender's credit is one group. Under `most`, each row has the person's group.
// Returns whether ticks had to be merged to keep to the most nodes.
bool add_credited_nodes(const Attribution& terms, std::span<const Touch> rows, std::vector<Node>& nodes);

}  // namespace dppsi
