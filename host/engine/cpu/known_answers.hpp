#pragma once

#include "host/engine/engine.hpp"

namespace dppsi {

// Takes one vector of ids through all three operations, each lane with an id of its own.
bool gives_known_answers(const curve::CpuKernels& kernels);
bool gives_known_answers(Engine& engine);

}  // namespace dppsi
