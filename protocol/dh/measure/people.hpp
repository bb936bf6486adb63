// The stage in front of a measured table: from rows to people, and from people to the entries that a party
// lists. docs/design/people.md has the construction. All ranks call it together.
#pragma once

#include "protocol/party/party.hpp"
#include "protocol/party/terms.hpp"
#include "protocol/privacy/classes.hpp"

namespace dppsi {

struct Listing {
  const Classes& classes;
  const Attribution& terms;
  Credit credit;  // this party's
  Role role;
  std::vector<bool> baseline = {};  // for each of a sender's groups, if the receiver has named one
};

// The whole team's. Only `sizes` ever leaves the party, and with noise.
struct PeopleTotals {
  std::uint64_t people = 0;
  std::uint64_t records = 0;
  std::uint64_t entries = 0;
  std::uint64_t shared_values = 0;
  std::vector<std::int64_t> sizes = {};     // of each group, by the rule `most`; on the leader
  std::vector<std::int64_t> choosers = {};  // of each class, those who had rows to choose among; likewise
};

// An entry is a row of this format, whose number is its class times 2, plus 1 if its record subtracts.
constexpr RowFormat kEntryFormat;

// Takes the party's rows, and warns of whatever was left out or changed.
PeopleTotals list_people(Party& party, const Listing& listing, const RowSink& entries);

// The leader gets the whole team's.
void add_up(Team& team, std::span<std::int64_t> counts);

}  // namespace dppsi
