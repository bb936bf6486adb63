#include "host/sort/host_backend.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

#include "cuda/sort/algorithms.hpp"

namespace dppsi {
namespace {

class HostBackend final : public SortBackend {
  void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const override {
    // Thrust counts every byte of a key, even one that is always zero.
    if ((std::reduce(keys.begin(), keys.end(), 0U, std::bit_or()) >> 16) != 0)
      return algorithms::permute(thrust::seq, keys.data(), order.data(), keys.size());
    std::vector<std::uint16_t> narrow(keys.begin(), keys.end());
    algorithms::permute(thrust::seq, narrow.data(), order.data(), narrow.size());
    std::ranges::copy(narrow, keys.begin());
  }
};

}  // namespace

const SortBackend& host_sort_backend() {
  static const HostBackend backend;
  return backend;
}

}  // namespace dppsi
