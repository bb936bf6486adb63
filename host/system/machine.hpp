// What the machine, or the container round this process, allows.
#pragma once

#include <cstdint>

namespace dppsi {

// Physical memory, or the tightest control-group limit.
std::uint64_t machine_memory();

// The control group's CPU quota, rounded up; very large when there is none.
unsigned container_cores();

}  // namespace dppsi
