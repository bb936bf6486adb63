// The stages of a run that stream between the parties. All ranks call each of them together.
#pragma once

#include "host/sort/marks.hpp"
#include "protocol/roles/party.hpp"

namespace dppsi {

// Places in the list on the wire that came from this rank, in the order of its own entries.
struct Stretch {
  std::uint64_t first;
  std::uint64_t count;
};

// The tag of a peer's point, and that point's place in the peer's list.
struct PlacedTag {
  curve::Tag tag;
  std::uint64_t place;
};

// Masks and sends the party's list, and masks and tags the peer's, turn about, so that neither party waits.
// The tags go to `peer_tags`, as PlacedTag records if `with_places`.
std::vector<Stretch> exchange_points(Party& party, Sorter& peer_tags, bool with_places);

// Sorted, the tags keep no trace of the sender's order.
void send_sorted_tags(Party& receiver, Sorter& tags);

// Marks the places whose tag the receiver also sends. Refuses a list in which a point is repeated.
void join_tags(Party& sender, Sorter& placed_tags, Marks& matches);

}  // namespace dppsi
