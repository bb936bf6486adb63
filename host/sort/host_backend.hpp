#pragma once

#include "cuda/sort/backend.hpp"

namespace dppsi {

// Thrust on the calling thread. Callers spread partitions over threads, which keeps the radix sort: Thrust's
// own parallel back ends would use a slower merge sort.
const SortBackend& host_sort_backend();

}  // namespace dppsi
