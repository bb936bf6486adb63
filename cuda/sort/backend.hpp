// The sort and the join, wherever they run.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "cuda/curve/types.hpp"

namespace dppsi {

// Calls may come from several threads at once. Each one synchronises.
class SortBackend {
 public:
  virtual ~SortBackend() = default;

  // Sorts the keys, and sets order[i] to the place that the i-th smallest came from.
  virtual void permute(std::span<std::uint32_t> keys, std::span<std::uint32_t> order) const = 0;

  // The places in `own` of the tags that `other` has too. Both are ascending.
  virtual std::vector<std::uint32_t> join(std::span<const curve::Tag> own,
                                          std::span<const curve::Tag> other) const = 0;
};

}  // namespace dppsi
