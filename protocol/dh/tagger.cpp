#include "protocol/dh/tagger.hpp"

namespace dppsi {

// A replayed share passes through an empty batch, so that the pool bounds those too.
void Tagger::start(Share share) {
  const auto held = std::make_shared<Share>(std::move(share));
  const auto fill = [this, held](Batch& batch) {
    if (held->replayed) return;
    for (Bytes& part : held->parts) {
      batch.add_points(part.data(), part.size() / sizeof(curve::Point));
      if (spares_ != nullptr) spares_->give(std::move(part));
    }
    held->parts.clear();
  };
  conveyor_.start(Operation::tag_points, fill, [this, held](const Batch& batch) {
    if (held->replayed) {
      Bytes tags;
      for (const Bytes& part : held->parts) append(tags, part);
      return store_tags(held->first, view_as<curve::Tag>(tags));
    }
    if (std::ranges::count(batch.tags(), curve::Tag{}) > 0) throw_violation("a point of low order");
    store_tags(held->first, batch.tags());
    sink_(held->first, batch.tags());
  });
}

void Tagger::store_tags(std::uint64_t first_place, std::span<const curve::Tag> tags) const {
  constexpr std::size_t kSlice = 8192;
  Unfilled<PlacedTag> placed;
  Unfilled<curve::Tag> labelled;
  for (std::size_t first = 0; first < tags.size(); first += kSlice) {
    const auto slice = tags.subspan(first, std::min(kSlice, tags.size() - first));
    placed.resize(tags_.sorter.layout().fixed_size == sizeof(PlacedTag) ? slice.size() : 0);
    for (std::size_t i = 0; i < placed.size(); ++i) placed[i] = {slice[i], first_place + first + i};
    labelled.resize(tags_.classes != nullptr ? slice.size() : 0);
    for (std::size_t i = 0; i < labelled.size(); ++i)
      labelled[i] = tags_.classes->labelled(slice[i], first_place + first + i);
    tags_.sorter.add(!placed.empty()     ? range_bytes(placed)
                     : !labelled.empty() ? range_bytes(labelled)
                                         : range_bytes(slice));
  }
}

}  // namespace dppsi
