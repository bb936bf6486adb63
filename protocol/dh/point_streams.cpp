#include "protocol/dh/point_streams.hpp"

#include "protocol/privacy/accountant.hpp"

namespace dppsi {

PointWriter::PointWriter(Link& link, std::uint64_t size)
    : link_(link),
      size_(size),
      first_number_(link.set_aside(divide_up(size, kPointsPerMessage))),
      first_needed_(delivered(link.standing())),
      done_(first_needed_) {}

std::uint64_t PointWriter::delivered(const Link::Standing& standing) const {
  const std::uint64_t messages = std::max(standing.acknowledged, first_number_) - first_number_;
  return std::min(std::min(messages, kMostIds) * kPointsPerMessage, size_);
}

std::uint64_t PointWriter::limit(const Link::Standing& standing) const {
  return std::min(size_, delivered(standing) + standing.room / kPointsFrameBytes * kPointsPerMessage);
}

void PointWriter::put(std::uint64_t place, std::span<const curve::Point> points) {
  const std::size_t total = points.size();
  while (!points.empty()) {
    const std::uint64_t message = place / kPointsPerMessage;
    const std::size_t offset = place % kPointsPerMessage;
    const std::size_t length = std::min(kPointsPerMessage, size_ - (place - offset));
    const auto part = points.first(std::min(points.size(), length - offset));
    if (part.size() == length) {
      link_.send_as(first_number_ + message, kPointsMessage, range_bytes(part));
    } else {
      const std::lock_guard lock(mutex_);
      Partial& partial = partials_[message];
      partial.points.resize(length);
      std::ranges::copy(part, &partial.points[offset]);
      partial.filled += part.size();
      if (partial.filled == length)
        link_.send_as(first_number_ + message, kPointsMessage,
                      range_bytes(partials_.extract(message).mapped().points));
    }
    place += part.size();
    points = points.subspan(part.size());
  }
  done_ += total;
}

std::uint64_t PointReader::ready(const Link::Standing& standing) const {
  return std::min(standing.ready * kPointsPerMessage, size_ - taken_);
}

Share PointReader::take(std::uint64_t count) {
  Share share{taken_, count};
  for (std::uint64_t done = 0; done < count; done += kPointsPerMessage) {
    Message message = link_.receive(kPointsMessage);
    share.replayed = message.replayed;
    check_payload_size(message.payload, std::min(kPointsPerMessage, count - done) *
                                            (message.replayed ? sizeof(curve::Tag) : sizeof(curve::Point)));
    share.parts.push_back(std::move(message.payload));
  }
  taken_ += count;
  if (share.replayed) kept_ = taken_;
  return share;
}

void PointReader::finish(std::uint64_t first, std::uint64_t count, std::span<const curve::Tag> tags) {
  Finished finished{count};
  for (std::size_t at = 0; at < tags.size(); at += kPointsPerMessage) {
    state_.seal(kPointsMessage, first_number_ + (first + at) / kPointsPerMessage,
                range_bytes(tags.subspan(at, std::min(kPointsPerMessage, tags.size() - at))),
                finished.entries);
  }
  const std::lock_guard lock(mutex_);
  finished_.emplace(first, std::move(finished));
}

std::uint64_t PointReader::keep() {
  for (;;) {
    std::unique_lock lock(mutex_);
    const auto next = finished_.extract(kept_);
    lock.unlock();
    if (!next) break;
    link_.keep_sealed(divide_up(next.mapped().count, kPointsPerMessage), kPointsFrameBytes,
                      next.mapped().entries);
    kept_ += next.mapped().count;
  }
  link_.acknowledge_if_due();
  return kept_;
}

}  // namespace dppsi
