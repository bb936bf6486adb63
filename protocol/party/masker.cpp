#include "protocol/party/masker.hpp"

#include <utility>

namespace dppsi {

Masker::Masker(EventLoop& loop, Conveyor& conveyor, const SortContext& context, List& list,
               const Places& places, std::uint64_t first_place, std::variant<Sink, IdSink> sink)
    : loop_(loop),
      conveyor_(conveyor),
      context_(context),
      list_(list),
      places_(places),
      first_entry_(places.entries_before(first_place)),
      sink_(std::move(sink)),
      scan_(list.drain()) {}

void Masker::sort_ahead() {
  // The last parts may hold only rows that were not sampled, or that share the last entry.
  while (sorting_.size() < context_.most_runs() && (recorded_ < taken_ + 2 * conveyor_.batch_size() ||
                                                    ready_.size() + sorting_.size() < context_.most_runs())) {
    std::optional<Sorter::Part> part = scan_.next_part(held_bytes_);
    if (!part) break;
    const auto slot = sorting_.emplace_back(std::make_shared<Slot>(Slot{.bytes = part->bytes}));
    held_bytes_ += slot->bytes;
    loop_.work([this, slot, part = std::move(*part)] { slot->piece = list_.make_piece(part); },
               [this, slot] {
                 slot->sorted = true;
                 collect();
               });
  }
}

void Masker::collect() {
  for (; !sorting_.empty() && sorting_.front()->sorted; sorting_.pop_front()) {
    Slot& slot = *sorting_.front();
    list_.record(slot.piece);
    recorded_ += slot.piece.size();
    if (slot.piece.size() == 0) {
      held_bytes_ -= slot.bytes;
    } else {
      ready_.push_back(sorting_.front());
    }
  }
  while (!ready_.empty() && taken_ < first_entry_) take(span_of(0, SIZE_MAX, first_entry_ - taken_));
}

bool Masker::finished() const {
  if (!scan_.ended() || !sorting_.empty()) return false;
  if (recorded_ != places_.own())
    throw ResourceError("the list has the wrong length: memory or a spill file is damaged");
  return ready_.empty();
}

Masker::Span Masker::span_of(std::size_t index, std::size_t most_ids, std::uint64_t most_entries) const {
  Span span{ready_[index], index == 0 ? next_id_ : 0, index == 0 ? next_masked_ : 0};
  const List::Piece& piece = span.slot->piece;
  most_ids = std::min(most_ids, piece.ids.size() - span.id);
  const auto rest = std::span(piece.masked).subspan(span.masked);
  const auto end = std::ranges::partition_point(rest, [&](const List::Piece::Masked& masked) {
    const std::size_t ids = masked.ids_before - span.id;
    return ids <= most_ids && ids + (&masked - rest.data()) < most_entries;
  });
  span.points = end - rest.begin();
  span.ids = std::min<std::uint64_t>(most_ids, most_entries - span.points);
  return span;
}

void Masker::take(const Span& span) {
  taken_ += span.ids + span.points;
  next_id_ += span.ids;
  next_masked_ += span.points;
  if (next_id_ + next_masked_ < span.slot->piece.size()) return;
  held_bytes_ -= span.slot->bytes;
  ready_.pop_front();
  next_id_ = next_masked_ = 0;
}

bool Masker::start(std::uint64_t limit) {
  if (ready_.empty()) return false;
  const Batch& batch = *conveyor_.next();
  const std::uint64_t allowed = std::max(places_.entries_before(limit), taken_) - taken_;
  std::vector<Span> spans;
  std::size_t ids = 0;
  std::size_t bytes = 0;
  std::uint64_t entries = 0;
  bool full = false;
  while (!full && spans.size() < ready_.size() && entries < allowed) {
    const MessageBatch& piece = ready_[spans.size()]->piece.ids;
    const std::size_t first = spans.empty() ? next_id_ : 0;
    const std::size_t room = batch.room_for(piece.from(first), piece.size() - first, ids, bytes);
    const Span& span = spans.emplace_back(span_of(spans.size(), room, allowed - entries));
    ids += span.ids;
    bytes += piece.offsets[first + span.ids] - piece.offsets[first];
    entries += span.ids + span.points;
    full = ids == batch.capacity || (span.ids == room && first + room < piece.size());
  }
  if (entries == 0 || !(full || taken_ + entries == places_.own() || conveyor_.hungry())) return false;

  const std::uint64_t first = taken_;
  for (const Span& span : spans) take(span);
  conveyor_.start(
      Operation::mask_ids,
      [spans](Batch& filled) {
        for (const Span& span : spans) filled.add(span.slot->piece.ids.from(span.id), span.ids);
      },
      [this, first, spans](const Batch& computed) {
        if (const IdSink* take = std::get_if<IdSink>(&sink_)) return (*take)(computed);
        deliver(first, spans, computed.masked());
      });
  return true;
}

void Masker::deliver(std::uint64_t entry, const std::vector<Span>& spans,
                     std::span<const curve::Point> computed) const {
  const auto give = [&](std::span<const curve::Point> points) {
    while (!points.empty()) {
      const std::size_t count = std::min<std::uint64_t>(points.size(), places_.consecutive(entry));
      if (count == 0) throw ResourceError("the list is too long: memory or a spill file is damaged");
      std::get<Sink>(sink_)(places_.of(entry), points.first(count));
      entry += count;
      points = points.subspan(count);
    }
  };
  if (std::ranges::all_of(spans, [](const Span& span) { return span.points == 0; })) return give(computed);
  Unfilled<curve::Point> merged;
  const curve::Point* next = computed.data();
  for (const Span& span : spans) {
    merged.resize(span.ids + span.points);
    curve::Point* out = merged.data();
    std::size_t id = span.id;
    for (const auto& [ids_before, point] :
         std::span(span.slot->piece.masked).subspan(span.masked, span.points)) {
      for (; id < ids_before; ++id) *out++ = *next++;
      *out++ = point;
    }
    for (; id < span.id + span.ids; ++id) *out++ = *next++;
    give(merged);
  }
}

}  // namespace dppsi
