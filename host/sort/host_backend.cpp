#include "host/sort/host_backend.hpp"

#include <algorithm>
#include <bit>
#include <functional>
#include <numeric>

#include "cuda/sort/algorithms.hpp"
#include "host/system/unfilled.hpp"

namespace dppsi {
namespace {

// Keys that spread evenly seldom tie on their first 16 bits, if there are no more than this.
constexpr std::size_t kMostNarrow = 32768;

// An insertion sort of `keys` and `order` together, which gives up if they are not nearly in order.
bool settle_ties(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) {
  std::size_t moves = 0;
  for (std::size_t i = 1; i < keys.size() && moves <= 2 * keys.size(); ++i) {
    for (std::size_t at = i; at > 0 && keys[at - 1] > keys[at]; --at, ++moves) {
      std::swap(keys[at - 1], keys[at]);
      std::swap(order[at - 1], order[at]);
    }
  }
  return moves <= 2 * keys.size();
}

class HostBackend final : public SortBackend {
  // Thrust counts every byte of a key, even one that is always zero. So it gets narrow keys where it can.
  void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const override {
    const int shift =
        std::max(0, 16 - std::countl_zero(std::reduce(keys.begin(), keys.end(), 0U, std::bit_or())));
    if (shift == 0 || keys.size() <= kMostNarrow) {
      Unfilled<std::uint16_t> narrow(keys.size());
      std::ranges::transform(keys, narrow.begin(), [shift](std::uint32_t key) { return key >> shift; });
      algorithms::permute(thrust::seq, narrow.data(), order.data(), narrow.size());
      Unfilled<std::uint32_t> sorted(keys.size());
      std::ranges::transform(order, sorted.begin(), [keys](std::uint32_t place) { return keys[place]; });
      if (shift == 0 || settle_ties(sorted, order))
        return static_cast<void>(std::ranges::copy(sorted, keys.begin()));
    }
    algorithms::permute(thrust::seq, keys.data(), order.data(), keys.size());
  }
};

}  // namespace

const SortBackend& host_sort_backend() {
  static const HostBackend backend;
  return backend;
}

}  // namespace dppsi
