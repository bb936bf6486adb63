#include "protocol/dh/sorting.hpp"

#include <deque>

#include "protocol/dh/tag_code.hpp"

namespace dppsi {
namespace {

using TagRun = Unfilled<curve::Tag>;

TagRun tags_of(const SortedRun& run) {
  TagRun tags(run.records.size());
  run.for_each(
      [out = tags.data()](const std::uint8_t* record) mutable { *out++ = load<curve::Tag>(record); });
  return tags;
}

// Codes runs of ascending tags into messages, side by side and where they lie.
class TagWriter {
 public:
  TagWriter(Link& link, const TagCode& code, const Workers& workers, Monitor& monitor)
      : link_(link), code_(code), workers_(workers), monitor_(monitor) {}

  void add(const std::vector<std::span<const curve::Tag>>& runs) {
    std::deque<TagRun> seams;
    std::vector<std::span<const curve::Tag>> messages;
    for (std::span<const curve::Tag> run : runs) {
      while (!run.empty()) {
        const auto part = run.first(std::min(run.size(), kTagsPerMessage - rest_.size()));
        run = run.subspan(part.size());
        if (part.size() == kTagsPerMessage) {
          messages.push_back(part);
          continue;
        }
        rest_.insert(rest_.end(), part.begin(), part.end());
        if (rest_.size() == kTagsPerMessage)
          messages.emplace_back(seams.emplace_back(std::exchange(rest_, {})));
      }
    }
    send(messages);
  }

  void finish() {
    if (!rest_.empty()) send({rest_});
  }

 private:
  void send(const std::vector<std::span<const curve::Tag>>& messages) {
    const std::size_t round = 4 * std::size_t{workers_.size()};
    for (std::size_t first = 0; first < messages.size(); first += round) {
      link_.wait_for_room();
      const std::size_t count = std::min(round, messages.size() - first);
      const std::uint64_t number = link_.set_aside(count);
      workers_.for_each(count, [&](std::size_t i) {
        const Bytes message = code_.encode(messages[first + i]);
        // Only points that repeat can leave gaps wide enough for this.
        if (message.size() > kMostPayload) throw_violation("the sender's list repeats a point");
        link_.send_as(number + i, kTagsMessage, message);
        monitor_.advance(messages[first + i].size());
      });
    }
  }

  Link& link_;
  const TagCode& code_;
  const Workers& workers_;
  Monitor& monitor_;
  TagRun rest_;
};

// The ranks own the partitions in turn. Each sorts ahead, and the leader gets a little of one at a time.
void gather_tags(Sorter::Scan& scan, Team& team, std::optional<TagWriter>& writer) {
  constexpr std::size_t kMostTags = 32 * kTagsPerMessage;
  std::deque<TagRun> runs;
  std::size_t taken = 0;
  for (unsigned partition = 0; partition < kPartitions;) {
    if (runs.empty()) std::ranges::move(scan.next(tags_of), std::back_inserter(runs));
    Bytes part;
    if (!runs.empty() && partition_of(runs.front().front()) == partition) {
      part = copy_of(range_bytes(
          std::span(runs.front()).subspan(taken, std::min(kMostTags, runs.front().size() - taken))));
      taken = taken + kMostTags < runs.front().size() ? taken + kMostTags : 0;
      if (taken == 0) runs.pop_front();
    }
    if (!team.any(!part.empty())) {
      ++partition;
      continue;
    }
    part = team.gather(std::move(part));
    if (writer) writer->add({view_as<curve::Tag>(part)});
  }
}

}  // namespace

void send_sorted_tags(Session& session, const SortContext& context, Monitor& monitor, Sorter& tags,
                      std::size_t labels) {
  monitor.begin("sort", session.peer_sizes.list);
  const TagCode code(session.peer_sizes.list, session.own_sizes.list, labels);
  std::optional<TagWriter> writer;
  session.as_leader([&](Link& link) { writer.emplace(link, code, context.workers, monitor); });
  Sorter::Scan scan = tags.drain();
  if (context.team.size() > 1) gather_tags(scan, context.team, writer);
  if (!writer) return;
  while (!scan.ended()) {
    const std::vector<TagRun> runs = scan.next(tags_of);
    writer->add({runs.begin(), runs.end()});
  }
  writer->finish();
}

}  // namespace dppsi
