// Masks shares of the peer's points a second time, and stores their tags. It belongs to an event loop's
// thread.
#pragma once

#include "host/engine/conveyor.hpp"
#include "host/sort/sorter.hpp"
#include "protocol/dh/labels.hpp"
#include "protocol/dh/point_streams.hpp"

namespace dppsi {

// The tag of a peer's point, and that point's place in the peer's list.
struct PlacedTag {
  curve::Tag tag;
  std::uint64_t place;
};

struct PeerTags {
  Sorter& sorter;                        // gets PlacedTags if its records have that size
  const ClassPlaces* classes = nullptr;  // labels the tags
};

class Tagger {
 public:
  // Hears, on any thread, of each share whose tags are stored.
  using Sink = std::function<void(std::uint64_t first, std::span<const curve::Tag>)>;

  Tagger(Conveyor& conveyor, const PeerTags& tags, Sink sink, Spares* spares = nullptr)
      : conveyor_(conveyor), tags_(tags), sink_(std::move(sink)), spares_(spares) {}

  // Uses the conveyor's next batch, which has room for the share.
  void start(Share share);

 private:
  void store_tags(std::uint64_t first_place, std::span<const curve::Tag> tags) const;

  Conveyor& conveyor_;
  const PeerTags tags_;
  const Sink sink_;
  Spares* spares_;
};

}  // namespace dppsi
