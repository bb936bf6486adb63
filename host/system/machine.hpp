// What the machine, or the container round this process, allows.
#pragma once

#include <cstdint>
#include <string>

namespace dppsi {

// Physical memory, or the tightest control-group limit, hard or throttling. /proc and /sys are under
// `system`.
std::uint64_t machine_memory(const std::string& system = "");

// What a process may use when it is given no limit: three quarters of that.
std::uint64_t default_memory_limit();

// That folder, or else $TMPDIR or /tmp.
std::string spill_folder(const std::string& chosen);

// The cores that this process may run on, or the control group's CPU quota, rounded up, if that is less.
unsigned permitted_cores();

// The same for all the processes on this machine together, wherever each is pinned.
unsigned machine_cores();

// Whether it has an NVIDIA GPU that CUDA_VISIBLE_DEVICES does not hide. This does not load the driver.
bool offers_gpu(const std::string& system = "");

// In UTC, as 2024-01-31T12:00:00.000Z.
std::string time_now();

}  // namespace dppsi
