#include <algorithm>
#include <numeric>
#include <utility>

#include "protocol/stages/exchange.hpp"

namespace dppsi {
namespace {

using curve::Point;
using curve::Tag;

constexpr std::size_t kTagsPerBatch = 8192;

class PointExchange {
 public:
  PointExchange(Party& party, Sorter& peer_tags, bool with_places)
      : party_(party),
        team_(party.team),
        secret_(party.seed.derive("scalar")),
        peer_tags_(peer_tags),
        with_places_(with_places) {
    // Short lists get short rounds, so that the peer has work early and a restart loses little.
    const std::uint64_t share = (party.own_sizes.list + party.peer_sizes.list) / team_.size() / 32;
    round_ = divide_up(std::clamp(share, party.round_size / 8, party.round_size), kPointsPerMessage) *
             kPointsPerMessage;

    // After a restart, the peer may already have a first part of the list. Message 0 is the sizes.
    party.as_leader([&](Link& link) {
      const std::uint64_t messages = std::min(std::max<std::uint64_t>(link.acknowledged(), 1) - 1,
                                              divide_up(party.own_sizes.list, kPointsPerMessage));
      link.skip(messages);
      delivered_ = messages * kPointsPerMessage;
    });
    delivered_ = team_.from_leader(delivered_);
  }

  std::vector<Stretch> run() {
    while (masked_ < party_.own_sizes.list || tagged_ < party_.peer_sizes.list) {
      std::uint64_t messages = 0;
      party_.as_leader([&](Link& link) { messages = messages_to_tag(link); });
      messages = team_.from_leader(messages);
      party_.monitor.advance(messages > 0 ? tag_round(messages) : mask_round());
    }
    // Rows that share the last entry's id may still be waiting.
    party_.list.prepare(1);
    peer_tags_.share();
    return std::move(stretches_);
  }

 private:
  // Zero means that it is this party's turn to mask. Full rounds come before part rounds.
  std::uint64_t messages_to_tag(Link& link) const {
    const std::uint64_t left = divide_up(party_.peer_sizes.list - tagged_, kPointsPerMessage);
    if (left == 0) {
      link.wait_for_room();
      return 0;
    }
    const bool can_mask = masked_ < party_.own_sizes.list;
    const std::uint64_t full = std::min(left, round_ * team_.size() / kPointsPerMessage);
    const Link::Readiness ready = link.wait(can_mask);
    return ready.messages < full && can_mask && ready.room ? 0 : std::min(ready.messages, full);
  }

  // Each rank adds up to a round of its entries. Which rank has an entry, and where, depends only on the
  // entry's secret random key, so the whole is one uniform shuffle.
  std::uint64_t mask_round() {
    std::uint64_t count = 0;
    Bytes& points = points_;
    points.resize(round_ * sizeof(Point));
    const bool needed = masked_ + round_ * team_.size() > delivered_ && delivered_ < party_.own_sizes.list;
    while (count < round_) {
      const MessageBatch& batch = party_.list.take(round_ - count);
      if (batch.size() == 0) break;
      // The list sorts ahead while the engine works, which matters when that is a GPU.
      const auto mask = [&] {
        if (needed) party_.engine->mask_ids(secret_.scalar(), batch, &view_as<Point>(points)[count]);
      };
      party_.workers.for_both(mask, [&] { party_.list.prepare(round_); });
      count += batch.size();
    }
    points.resize(needed ? count * sizeof(Point) : 0);

    const std::vector<std::uint64_t> counts = team_.from_each(count);
    const std::uint64_t first = std::accumulate(counts.begin(), counts.begin() + team_.rank(), masked_);
    if (!stretches_.empty() && stretches_.back().first + stretches_.back().count == first) {
      stretches_.back().count += count;
    } else if (count > 0) {
      stretches_.push_back({first, count});
    }

    const std::uint64_t total = std::accumulate(counts.begin(), counts.end(), std::uint64_t{0});
    if (total == 0) throw ResourceError("the list ended early: memory or a spill file is damaged");
    const std::uint64_t known = delivered_ - std::min(delivered_, masked_);
    masked_ += total;
    points = team_.gather(std::move(points));
    party_.as_leader([&](Link& link) {
      send(link, ByteSpan(points).subspan(std::min(points.size(), known * sizeof(Point))));
    });
    return total;
  }

  void send(Link& link, ByteSpan points) {
    constexpr std::size_t kFull = kPointsPerMessage * sizeof(Point);
    while (!points.empty()) {
      const std::size_t size = std::min(points.size(), kFull - unsent_.size());
      const ByteSpan part = points.first(size);
      points = points.subspan(size);
      if (size < kFull) append(unsent_, part);
      const ByteSpan message = size < kFull ? unsent_ : part;
      if (message.size() < kFull && (!points.empty() || masked_ < party_.own_sizes.list)) continue;
      link.send(Kind::points, message);
      unsent_.clear();
    }
  }

  std::uint64_t tag_round(std::uint64_t message_count) {
    const std::uint64_t count = std::min(message_count * kPointsPerMessage, party_.peer_sizes.list - tagged_);
    const std::uint64_t share = divide_up(message_count, team_.size());
    std::vector<Message> messages;
    std::vector<Bytes> shares(team_.size());
    shares[0] = std::move(points_);
    shares[0].clear();
    party_.as_leader([&](Link& link) {
      for (std::uint64_t i = 0; i < message_count; ++i) {
        Message& message = messages.emplace_back(link.receive(Kind::points));
        check_payload_size(message.payload,
                           points_in(i, count) * (message.replayed ? sizeof(Tag) : sizeof(Point)));
        if (i % share == 0) shares[i / share].reserve(share * message.payload.size());
        append(shares[i / share], std::exchange(message.payload, {}));
      }
    });

    // A round is either all replayed or all new.
    const bool replayed = team_.from_leader(!messages.empty() && messages.front().replayed);
    points_ = team_.scatter(std::move(shares));
    if (!replayed) compute_tags(view_as<Point>(points_));
    Bytes& tags = replayed ? points_ : tags_;
    store_tags(view_as<Tag>(tags), tagged_ + team_.rank() * share * kPointsPerMessage);
    tagged_ += count;

    const bool journals = !replayed && !party_.options.state_dir.empty();
    if (journals) tags = team_.gather(std::move(tags));
    party_.as_leader([&](Link& link) {
      for (std::uint64_t i = 0; i < message_count; ++i) {
        link.keep(messages[i], journals ? range_bytes(view_as<Tag>(tags).subspan(i * kPointsPerMessage,
                                                                                 points_in(i, count)))
                                        : ByteSpan());
      }
    });
    return count;
  }

  static std::uint64_t points_in(std::uint64_t message, std::uint64_t count) {
    return std::min(kPointsPerMessage, count - message * kPointsPerMessage);
  }

  void compute_tags(std::span<const Point> points) {
    tags_.resize(points.size() * sizeof(Tag));
    const std::span<Tag> tags = view_as<Tag>(tags_);
    party_.engine->tag_points(secret_.scalar(), points, tags.data());
    if (team_.any(std::ranges::find(tags, Tag{}) != tags.end())) throw_violation("a point of low order");
  }

  void store_tags(std::span<const Tag> tags, std::uint64_t first_place) const {
    party_.workers.for_slices(tags.size(), kTagsPerBatch, [&](std::size_t first, std::size_t count) {
      if (!with_places_) return peer_tags_.add(range_bytes(tags.subspan(first, count)));
      Unfilled<PlacedTag> placed(count);
      for (std::size_t i = 0; i < count; ++i) placed[i] = {tags[first + i], first_place + first + i};
      peer_tags_.add(range_bytes(placed));
    });
  }

  Party& party_;
  Team& team_;
  const Key secret_;
  Sorter& peer_tags_;
  const bool with_places_;
  std::uint64_t round_;
  std::uint64_t delivered_ = 0;
  std::uint64_t masked_ = 0;
  std::uint64_t tagged_ = 0;
  Bytes unsent_;
  // Kept from round to round, since fresh memory has to be mapped and cleared.
  Bytes points_;
  Bytes tags_;
  std::vector<Stretch> stretches_;
};

}  // namespace

std::vector<Stretch> exchange_points(Party& party, Sorter& peer_tags, bool with_places) {
  party.monitor.begin("mask", party.own_sizes.list + party.peer_sizes.list);
  return PointExchange(party, peer_tags, with_places).run();
}

}  // namespace dppsi
