#pragma once

#include "cuda/runtime.hpp"

namespace dppsi::gpu {

// Queues Thrust's sort on a stream of the current device. Throws OutOfMemory if the scratch is too small.
void thrust_sort(Stream stream, const SortJob& job);

}  // namespace dppsi::gpu
