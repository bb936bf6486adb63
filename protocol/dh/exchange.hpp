// Masks and sends the party's list while it masks and tags the peer's, so that neither engine waits.
#pragma once

#include "protocol/dh/session.hpp"
#include "protocol/dh/tagger.hpp"
#include "protocol/party/list.hpp"
#include "protocol/party/places.hpp"

namespace dppsi {

struct Exchange {
  Session& session;
  Engine& engine;
  const SortContext& context;
  Monitor& monitor;
  List& list;
  const Places& places;
  PeerTags peer_tags;

  // All ranks call it together.
  void run() const;

  // What the ranks without the link then do.
  void follow(std::uint64_t first_place, bool durable) const;

  // A rank keeps its own list level with the peer's, which keeps both parties' queues short.
  bool is_behind(double own_share, std::uint64_t dealt) const {
    return own_share < 1 &&
           own_share * static_cast<double>(session.peer_sizes.list) <= static_cast<double>(dealt);
  }
};

inline Key masking_secret(const Key& seed) {
  return seed.derive("scalar");
}

}  // namespace dppsi
