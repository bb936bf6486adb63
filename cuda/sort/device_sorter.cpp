#include "cuda/sort/device_sorter.hpp"

#include <algorithm>
#include <string>

#include "cuda/memory.hpp"

namespace dppsi::gpu {

// Thrust's radix sort needs a second copy of the keys and the order, and its histograms.
struct DeviceSorter::Buffers {
  Buffers(Runtime& runtime, std::size_t capacity)
      : capacity(capacity),
        stream(runtime, Priority::high),
        pinned(runtime, stream, Memory::pinned, 8 * capacity),
        data(runtime, stream, Memory::device, 8 * capacity),
        scratch(runtime, stream, Memory::device, 12 * capacity + (std::size_t{1} << 20)) {}

  std::size_t capacity;
  OwnedStream stream;
  Buffer pinned;  // the keys, then the order
  Buffer data;
  Buffer scratch;
};

DeviceSorter::DeviceSorter(Runtime& runtime, int device) : runtime_(runtime), device_(device) {}

DeviceSorter::~DeviceSorter() {
  if (buffers_) best_effort([this] { on_device(runtime_, device_, [this] { buffers_.reset(); }); });
}

void DeviceSorter::sort(std::span<const std::uint32_t> keys) {
  const std::size_t count = keys.size();
  if (!buffers_ || buffers_->capacity < count) {
    buffers_.reset();
    // A run's partitions are all much of a size.
    buffers_ = std::make_unique<Buffers>(runtime_, count + count / 4);
  }
  auto* host = buffers_->pinned.as<std::uint32_t>();
  auto* device = buffers_->data.as<std::uint32_t>();
  std::ranges::copy(keys, host);
  runtime_.copy(buffers_->stream, device, host, keys.size_bytes());
  runtime_.sort(buffers_->stream,
                {device, device + count, count, buffers_->scratch.as(), buffers_->scratch.size()});
  runtime_.copy(buffers_->stream, host + count, device + count, keys.size_bytes());
  runtime_.wait(buffers_->stream);
}

bool DeviceSorter::try_permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || keys.size() >= too_many_) return false;
  const std::string name = "GPU " + std::to_string(device_);
  try {
    on_device(runtime_, device_, [&] { sort(keys); });
  } catch (const OutOfMemory&) {
    too_many_ = keys.size() / 2;
    // The upload may still be reading the pinned keys, but no later sort can overtake it on the stream.
    return false;
  } catch (const ResourceError& error) {
    throw ResourceError(name + " failed: " + error.what());
  }

  // Pairs of key and place that rise strictly prove the order both sorted and a permutation.
  const std::uint32_t* before = buffers_->pinned.as<std::uint32_t>();
  std::copy_n(before + keys.size(), keys.size(), order.data());
  std::uint64_t least = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    keys[i] = order[i] < keys.size() ? before[order[i]] : 0;
    const std::uint64_t pair = (std::uint64_t{keys[i]} << 32) | order[i];
    if (order[i] >= keys.size() || pair < least) {
      std::copy_n(before, keys.size(), keys.data());
      throw ResourceError(name + " failed: it gave a wrong order in a sort");
    }
    least = pair + 1;
  }
  return true;
}

}  // namespace dppsi::gpu
