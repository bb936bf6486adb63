#include <algorithm>
#include <deque>

#include "protocol/link/tag_code.hpp"
#include "protocol/stages/exchange.hpp"

namespace dppsi {
namespace {

using curve::Tag;

// Messages are coded this many at a time, side by side.
std::uint64_t messages_per_round(const Party& party) {
  return std::clamp<std::uint64_t>(party.memory.most_round / kTagsPerMessage, 1, 32);
}

// One rank's tags in ascending order, a partition at a time. A lone rank's run may span several.
class OwnTags {
 public:
  explicit OwnTags(Sorter& sorter) : scan_(sorter.drain()) { refill(); }

  Bytes take(unsigned partition, std::size_t most) {
    if (runs_.empty()) return {};
    const std::span<Tag> rest = std::span(runs_.front()).subspan(taken_);
    if (partition_of(rest.front()) > partition) return {};
    Bytes tags = copy_of(range_bytes(rest.first(std::min(most, rest.size()))));
    taken_ += most;
    if (most >= rest.size()) {
      taken_ = 0;
      runs_.pop_front();
      if (runs_.empty()) refill();
    }
    return tags;
  }

 private:
  void refill() {
    const auto copy = [](const SortedRun& run) {
      Unfilled<Tag> tags(run.records.size());
      run.for_each([out = tags.data()](const std::uint8_t* record) mutable { *out++ = load<Tag>(record); });
      return tags;
    };
    for (Unfilled<Tag>& run : scan_.next(copy)) runs_.push_back(std::move(run));
  }

  Sorter::Scan scan_;
  std::deque<Unfilled<Tag>> runs_;
  std::size_t taken_ = 0;
};

// Merges one rank's placed tags with the ascending tags that it is fed.
class Joiner {
 public:
  Joiner(Party& party, Sorter& sorter, const TagCode& code, Marks& matches)
      : party_(party), scan_(sorter.drain()), code_(code), matches_(matches) {
    refill();
  }

  void feed(std::span<const Tag> other) {
    while (!other.empty() && !runs_.empty()) {
      std::vector<std::vector<std::uint64_t>> found(runs_.size());
      party_.workers.for_each(runs_.size(), [&](std::size_t i) { found[i] = join(runs_[i], other); });
      for (const auto& places : found) matches_.add(places);
      if (as_number(runs_.back().cut.back()) > as_number(other.back())) return;
      refill();
    }
  }

  // Whether any two tags were equal, on all 128 bits. Tags beyond the receiver's last count too.
  bool finish() {
    while (!runs_.empty()) refill();
    return repeats_;
  }

 private:
  struct Run {
    Unfilled<Tag> cut;
    Unfilled<std::uint64_t> places;
  };

  static std::span<const Tag> within(std::span<const Tag> tags, std::span<const Tag> range) {
    return {std::ranges::lower_bound(tags, as_number(range.front()), {}, as_number),
            std::ranges::upper_bound(tags, as_number(range.back()), {}, as_number)};
  }

  std::vector<std::uint64_t> join(const Run& run, std::span<const Tag> other) const {
    const std::span<const Tag> own = within(run.cut, other);
    if (own.empty()) return {};
    const std::vector<std::uint32_t> found = party_.sorting.backend.join(own, within(other, own));
    const auto own_places = std::span(run.places).subspan(own.data() - run.cut.data());
    std::vector<std::uint64_t> places(found.size());
    std::ranges::transform(found, places.begin(), [&](std::uint32_t index) { return own_places[index]; });
    return places;
  }

  void refill() {
    runs_.clear();
    runs_ = scan_.next([this](const SortedRun& sorted) {
      Run run{Unfilled<Tag>(sorted.records.size()), Unfilled<std::uint64_t>(sorted.records.size())};
      bool repeats = sorted.continues;
      std::size_t i = 0;
      Tag last{};
      sorted.for_each([&](const std::uint8_t* record) {
        const auto placed = load<PlacedTag>(record);
        repeats = repeats || (i > 0 && placed.tag == last);
        last = placed.tag;
        run.cut[i] = code_.cut(placed.tag);
        run.places[i++] = placed.place;
      });
      if (repeats) repeats_ = true;
      return run;
    });
  }

  Party& party_;
  Sorter::Scan scan_;
  const TagCode& code_;
  Marks& matches_;
  std::vector<Run> runs_;
  std::atomic<bool> repeats_ = false;
};

void send_tags(Party& party, Link& link, const TagCode& code, std::span<const Tag> tags) {
  std::vector<Bytes> messages(divide_up(tags.size(), kTagsPerMessage));
  party.workers.for_slices(tags.size(), kTagsPerMessage, [&](std::size_t first, std::size_t count) {
    messages[first / kTagsPerMessage] = code.encode(tags.subspan(first, count));
  });
  for (const Bytes& message : messages) {
    // Only points that repeat can leave gaps wide enough for this.
    if (message.size() > kMostPayload) throw_violation("the sender's list repeats a point");
    link.wait_for_room();
    link.send(Kind::tags, message);
  }
  party.monitor.advance(tags.size());
}

// Reads `count` more tags, and deals them out to the ranks that own them.
std::vector<Bytes> receive_tags(Party& party, Link& link, const TagCode& code, std::uint64_t count,
                                Tag& last) {
  std::vector<Message> messages;
  for (std::uint64_t first = 0; first < count; first += kTagsPerMessage) {
    messages.push_back(link.receive(Kind::tags));
    link.keep(messages.back(), messages.back().payload);
  }
  Bytes bytes(count * sizeof(Tag));
  const std::span<Tag> tags = view_as<Tag>(bytes);
  party.workers.for_slices(count, kTagsPerMessage, [&](std::size_t first, std::size_t size) {
    code.decode(messages[first / kTagsPerMessage].payload, tags.subspan(first, size));
  });
  for (std::uint64_t first = 0; first < count; first += kTagsPerMessage) {
    if (as_number(tags[first]) < as_number(last)) throw_violation("the tags are not sorted");
    last = tags[std::min(first + kTagsPerMessage, count) - 1];
  }

  std::vector<Bytes> shares(party.team.size());
  if (shares.size() == 1) {
    shares[0] = std::move(bytes);
    return shares;
  }
  for (auto begin = tags.begin(); begin != tags.end();) {
    const auto end = std::ranges::upper_bound(begin, tags.end(), partition_of(*begin), {}, partition_of);
    append(shares[owner_of(partition_of(*begin), party.team)], range_bytes(std::span(begin, end)));
    begin = end;
  }
  return shares;
}

}  // namespace

void send_sorted_tags(Party& receiver, Sorter& tags) {
  receiver.monitor.begin("sort", receiver.peer_sizes.list);
  const TagCode code(receiver.peer_sizes.list, receiver.own_sizes.list);
  const std::size_t round = messages_per_round(receiver) * kTagsPerMessage;
  OwnTags own(tags);
  Bytes pending;
  pending.reserve(std::min<std::uint64_t>(2 * round, receiver.peer_sizes.list) * sizeof(Tag));
  for (unsigned partition = 0; partition < kPartitions;) {
    Bytes part = own.take(partition, round);
    if (!receiver.team.any(!part.empty())) {
      ++partition;
      continue;
    }
    append(pending, receiver.team.gather(std::move(part)));
    if (pending.size() < round * sizeof(Tag)) continue;
    receiver.as_leader(
        [&](Link& link) { send_tags(receiver, link, code, view_as<Tag>(pending).first(round)); });
    pending.erase(pending.begin(), pending.begin() + static_cast<std::ptrdiff_t>(round * sizeof(Tag)));
  }
  receiver.as_leader([&](Link& link) { send_tags(receiver, link, code, view_as<Tag>(pending)); });
}

void join_tags(Party& sender, Sorter& placed_tags, Marks& matches) {
  const std::uint64_t total = sender.own_sizes.list;
  sender.monitor.begin("join", total);
  const TagCode code(total, sender.peer_sizes.list);
  const std::uint64_t round = sender.team.from_leader(messages_per_round(sender)) * kTagsPerMessage;
  Joiner joiner(sender, placed_tags, code, matches);
  Tag last{};
  for (std::uint64_t done = 0; done < total; done += round) {
    const std::uint64_t count = std::min(round, total - done);
    std::vector<Bytes> shares;
    sender.as_leader([&](Link& link) { shares = receive_tags(sender, link, code, count, last); });
    Bytes share = sender.team.scatter(std::move(shares));
    joiner.feed(view_as<Tag>(share));
    sender.monitor.advance(count);
  }
  if (sender.team.any(joiner.finish())) {
    throw PrivacyError(
        "the receiver's list repeats a point, and repeated answers would average the noise away");
  }
  matches.gather();
}

}  // namespace dppsi
