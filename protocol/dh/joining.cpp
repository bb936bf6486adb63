#include "protocol/dh/joining.hpp"

#include "protocol/dh/tag_code.hpp"
#include "protocol/dh/tagger.hpp"

namespace dppsi {
namespace {

// Merges one rank's placed tags with the ascending tags that it is fed.
class Joiner {
 public:
  Joiner(const Workers& workers, Sorter& sorter, const TagCode& code, const MatchSink& matches)
      : workers_(workers), scan_(sorter.drain()), code_(code), matches_(matches) {
    refill();
  }

  void feed(std::span<const curve::Tag> other) {
    constexpr std::size_t kSlice = 16384;
    const WithoutLabel bare = without_label();
    while (!other.empty() && !runs_.empty()) {
      // Equal cut tags may straddle two runs, so the last one is offered to both.
      const auto within =
          std::ranges::upper_bound(other, as_number(runs_.back().back().tag), {}, bare) - other.begin();
      workers_.for_slices(within, kSlice, [&](std::size_t first, std::size_t count) {
        for (const Run& run : runs_) merge(run, other.subspan(first, count));
      });
      if (as_number(runs_.back().back().tag) > bare(other.back())) return;
      other = {std::ranges::lower_bound(other, as_number(runs_.back().back().tag), {}, bare), other.end()};
      refill();
    }
  }

  // Whether any two tags were equal, on all 128 bits. Tags beyond the receiver's last count too.
  bool finish() {
    while (!runs_.empty()) refill();
    return repeats_;
  }

 private:
  using Run = Unfilled<PlacedTag>;

  struct WithoutLabel {
    std::uint64_t kept;
    Uint128 operator()(const curve::Tag& tag) const { return as_number({tag.high, tag.low & kept}); }
  };
  WithoutLabel without_label() const { return {~code_.label_mask()}; }

  // Which side moves on is unpredictable, so nothing branches on it.
  void merge(const Run& run, std::span<const curve::Tag> other) const {
    const auto number = [](const PlacedTag& placed) { return as_number(placed.tag); };
    const auto bare = without_label();
    auto own = std::ranges::lower_bound(run, bare(other.front()), {}, number);
    const auto end = std::ranges::upper_bound(run, bare(other.back()), {}, number);
    if (own == end) return;
    Unfilled<std::uint64_t> places(end - own);
    std::size_t found = 0;
    for (auto next = std::ranges::lower_bound(other, number(*own), {}, bare); own != end;) {
      const Uint128 left = number(*own);
      const Uint128 right = bare(*next);
      places[found] = own->place | (next->low & ~bare.kept) << kLabelShift;
      found += static_cast<std::size_t>(left == right);
      own += static_cast<int>(left <= right);
      next += static_cast<int>(left > right);
    }
    matches_(std::span(places).first(found));
  }

  void refill() {
    runs_.clear();
    runs_ = scan_.next([this](const SortedRun& sorted) {
      Run run(sorted.records.size());
      bool repeats = sorted.continues;
      const TagCode code = code_;
      std::size_t i = 0;
      curve::Tag last{};
      sorted.for_each([&](const std::uint8_t* record) {
        const auto placed = load<PlacedTag>(record);
        repeats = repeats || (i > 0 && placed.tag == last);
        last = placed.tag;
        run[i++] = {code.cut(placed.tag), placed.place};
      });
      if (repeats) repeats_ = true;
      return run;
    });
  }

  const Workers& workers_;
  Sorter::Scan scan_;
  const TagCode& code_;
  const MatchSink& matches_;
  std::vector<Run> runs_;
  std::atomic<bool> repeats_ = false;
};

// Fills `tags` from the next messages. They ascend from `last`.
void receive_tags(Link& link, const Workers& workers, const TagCode& code, Unfilled<curve::Tag>& tags,
                  std::optional<curve::Tag>& last) {
  std::optional<curve::Tag> before = last;
  std::vector<Message> messages;
  for (std::uint64_t first = 0; first < tags.size(); first += kTagsPerMessage) {
    messages.push_back(link.receive(kTagsMessage));
    link.keep(messages.back(), messages.back().payload);
  }
  workers.for_slices(tags.size(), kTagsPerMessage, [&](std::size_t first, std::size_t size) {
    code.decode(messages[first / kTagsPerMessage].payload, std::span(tags).subspan(first, size));
  });
  for (std::uint64_t first = 0; first < tags.size(); first += kTagsPerMessage) {
    if (last && as_number(code.cut(tags[first])) < as_number(*last))
      throw_violation("the tags are not sorted");
    last = code.cut(tags[std::min(first + kTagsPerMessage, tags.size()) - 1]);
  }
  // A table counts matches, so a tag that comes twice must not count twice.
  if (code.label_mask() == 0) return;
  std::erase_if(tags,
                [&](const curve::Tag& tag) { return std::exchange(before, code.cut(tag)) == code.cut(tag); });
}

// Each rank gets the leader's tags in the partitions that it owns.
Bytes deal_tags(Team& team, std::span<const curve::Tag> tags) {
  std::vector<Bytes> shares(team.size());
  for (auto begin = tags.begin(); begin != tags.end();) {
    const auto end = std::ranges::upper_bound(begin, tags.end(), partition_of(*begin), {}, partition_of);
    append(shares[owner_of(partition_of(*begin), team)], range_bytes(std::span(begin, end)));
    begin = end;
  }
  return team.scatter(std::move(shares));
}

}  // namespace

void join_tags(Session& session, const SortContext& context, Monitor& monitor, Sorter& placed_tags,
               const MatchSink& matches, std::size_t labels) {
  Team& team = context.team;
  const std::uint64_t total = session.own_sizes.list;
  monitor.begin("join", total);
  const TagCode code(total, session.peer_sizes.list, labels);
  const std::uint64_t messages = std::min<std::uint64_t>(
      std::uint64_t{16} * context.workers.size() * team.size(), context.window_bytes / (256 * kKiB));
  const std::uint64_t round = team.from_leader(std::max<std::uint64_t>(messages, 1)) * kTagsPerMessage;
  Joiner joiner(context.workers, placed_tags, code, matches);
  Unfilled<curve::Tag> tags;
  std::optional<curve::Tag> last;
  for (std::uint64_t done = 0; done < total; done += round) {
    const std::uint64_t count = std::min(round, total - done);
    session.as_leader([&](Link& link) {
      tags.resize(count);
      receive_tags(link, context.workers, code, tags, last);
    });
    Bytes share = team.size() > 1 ? deal_tags(team, tags) : Bytes();
    joiner.feed(team.size() > 1 ? view_as<curve::Tag>(share) : std::span(tags));
    monitor.advance(count);
  }
  if (team.any(joiner.finish())) {
    throw PrivacyError(
        "the receiver's list repeats a point, and repeated answers would average the noise away");
  }
}

}  // namespace dppsi
