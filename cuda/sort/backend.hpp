// The sort, wherever it runs.
#pragma once

#include <cstdint>
#include <span>

namespace dppsi {

class SortBackend {
 public:
  virtual ~SortBackend() = default;

  // Sorts the keys, and sets order[i] to the place that the i-th smallest came from. Thread-safe.
  virtual void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const = 0;
};

}  // namespace dppsi
