#include "host/sort/marks.hpp"

#include <algorithm>
#include <atomic>

namespace dppsi {

Marks::Marks(const SortContext& context, std::uint64_t bound)
    : context_(context),
      direct_(context.team.leads() && bound / 8 <= context.window_bytes),
      tape_(context.storage) {
  if (!direct_) return;
  limit_ = bound;
  window_.resize(bound / 8 + 3);
}

void Marks::add(std::span<const std::uint64_t> numbers) {
  if (numbers.empty()) return;
  if (direct_) {
    // Most of these bytes were last written by another core, so the waits for them should overlap.
    constexpr std::size_t kAhead = 16;
    std::uint8_t* const bits = window_.data();
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (i + kAhead < numbers.size()) __builtin_prefetch(bits + numbers[i + kAhead] / 8, 1);
      std::atomic_ref(bits[numbers[i] / 8]).fetch_or(1 << (numbers[i] % 8), std::memory_order_relaxed);
    }
    return;
  }
  const std::lock_guard lock(mutex_);
  tape_.append(range_bytes(numbers), sizeof(std::uint64_t));
  limit_ = std::max(limit_, std::ranges::max(numbers) + 1);
}

void Marks::gather() {
  Team& team = context_.team;
  Bytes scratch;
  for (std::size_t chunk = 0;; ++chunk) {
    const bool sends = !team.leads() && chunk < tape_.chunks();
    if (!team.any(sends)) return;
    Bytes arrived = team.gather(sends ? copy_of(tape_.read(chunk, scratch)) : Bytes());
    add(view_as<std::uint64_t>(arrived));
  }
}

// One pass over the tape fills a window of at least 2^24 numbers, and usually of them all.
void Marks::load_window(std::uint64_t first, std::uint64_t count) {
  window_first_ = first / 8 * 8;
  const std::uint64_t rest = limit_ > window_first_ ? (limit_ - window_first_) / 8 : 0;
  window_.assign(std::min(rest, context_.window_bytes) + count / 8 + 3, 0);
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < tape_.chunks(); ++chunk) {
    if (chunk % 256 == 255) context_.monitor.check();
    const ByteSpan numbers = tape_.read(chunk, scratch);
    for (std::size_t at = 0; at < numbers.size(); at += 8) {
      const std::uint64_t offset = load<std::uint64_t>(&numbers[at]) - window_first_;
      if (offset / 8 < window_.size()) window_[offset / 8] |= 1 << (offset % 8);
    }
  }
}

Bytes Marks::bits(std::uint64_t first, std::uint64_t count) {
  Bytes out(divide_up(count, 8));
  if (first >= limit_) return out;
  if (first < window_first_ || (first - window_first_) / 8 + out.size() + 1 > window_.size())
    direct_ ? window_.resize(first / 8 + out.size() + 1) : load_window(first, count);
  const std::uint8_t* source = &window_[(first - window_first_) / 8];
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = load<std::uint16_t>(source + i) >> (first % 8);
  if (count % 8 != 0) out.back() &= (1 << (count % 8)) - 1;
  return out;
}

}  // namespace dppsi
