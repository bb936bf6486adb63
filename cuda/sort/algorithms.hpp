// The Thrust calls behind SortBackend, for host or device memory according to the policy.
#pragma once

#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/discard_iterator.h>
#include <thrust/sequence.h>
#include <thrust/set_operations.h>
#include <thrust/sort.h>

#include <cstddef>
#include <cstdint>

#include "cuda/curve/types.hpp"

namespace dppsi::algorithms {

struct TagOrder {
#ifdef __CUDACC__
  __host__ __device__
#endif
      bool
      operator()(const curve::Tag& a, const curve::Tag& b) const {
    return a.high != b.high ? a.high < b.high : a.low < b.low;
  }
};

// Plain integer keys get Thrust's radix sort in every back end.
template <class Policy, class Key>
void permute(const Policy& policy, Key* keys, std::uint32_t* order, std::size_t count) {
  thrust::sequence(policy, order, order + count);
  thrust::stable_sort_by_key(policy, keys, keys + count, order);
}

// `places` has room for the shorter list. Returns how many it got.
template <class Policy>
std::size_t join(const Policy& policy, const curve::Tag* own, std::size_t own_count, const curve::Tag* other,
                 std::size_t other_count, std::uint32_t* places) {
  const auto ends = thrust::set_intersection_by_key(policy, own, own + own_count, other, other + other_count,
                                                    thrust::counting_iterator<std::uint32_t>(0),
                                                    thrust::make_discard_iterator(), places, TagOrder());
  return ends.second - places;
}

}  // namespace dppsi::algorithms
