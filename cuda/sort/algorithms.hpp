// The Thrust calls behind a sort, for host or device memory according to the policy.
#pragma once

#include <thrust/execution_policy.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>

#include <cstddef>
#include <cstdint>

namespace dppsi::algorithms {

// Plain integer keys get Thrust's radix sort in every back end.
template <class Policy, class Key>
void permute(const Policy& policy, Key* keys, std::uint32_t* order, std::size_t count) {
  thrust::sequence(policy, order, order + count);
  thrust::stable_sort_by_key(policy, keys, keys + count, order);
}

}  // namespace dppsi::algorithms
