#pragma once

#include "cuda/sort/backend.hpp"

namespace dppsi::gpu {

// Thrust on the current device. Throws OutOfMemory, with its inputs untouched, when the data does not fit.
const SortBackend& device_sort_backend();

}  // namespace dppsi::gpu
