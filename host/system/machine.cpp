#include "host/system/machine.hpp"

#include <fmt/chrono.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "host/system/bytes.hpp"

namespace dppsi {
namespace {

// This process's group and each one above it, in both versions of the hierarchy.
std::vector<std::string> group_folders(const std::string& controller, const std::string& system = "") {
  std::vector<std::string> folders;
  std::ifstream groups(system + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(controller) >= line.find(":/")) continue;
    const std::string root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/" + controller;
    std::string path = line.substr(line.find(":/") + 1) + "/";
    for (auto slash = path.rfind('/'); slash != std::string::npos; slash = path.rfind('/')) {
      path.resize(slash);
      folders.push_back(std::string(system).append(root).append(path) + "/");
    }
  }
  return folders;
}

}  // namespace

std::uint64_t machine_memory(const std::string& system) {
  std::uint64_t limit = static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  for (const std::string& folder : group_folders("memory", system)) {
    for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
      if (std::uint64_t bytes = 0; std::ifstream(folder + name) >> bytes) limit = std::min(limit, bytes);
    }
  }
  return limit;
}

std::uint64_t default_memory_limit() {
  return machine_memory() / 4 * 3;
}

std::string spill_folder(const std::string& chosen) {
  if (!chosen.empty()) return chosen;
  const char* folder = secure_getenv("TMPDIR");
  return folder != nullptr && *folder != 0 ? folder : "/tmp";
}

unsigned permitted_cores() {
  // Room for 16,384 cores, since the call fails if the kernel knows of more than fit.
  std::array<cpu_set_t, 16> allowed{};
  if (sched_getaffinity(0, sizeof allowed, allowed.data()) != 0) return machine_cores();
  return std::min<unsigned>(CPU_COUNT_S(sizeof allowed, allowed.data()), machine_cores());
}

unsigned machine_cores() {
  std::uint64_t cores = std::max(1L, sysconf(_SC_NPROCESSORS_ONLN));
  for (const std::string& folder : group_folders("cpu")) {
    std::int64_t quota = 0;
    std::int64_t period = 0;
    if (!(std::ifstream(folder + "cpu.max") >> quota >> period)) {
      std::ifstream(folder + "cpu.cfs_quota_us") >> quota;
      std::ifstream(folder + "cpu.cfs_period_us") >> period;
    }
    if (quota > 0 && period > 0) cores = std::min(cores, divide_up(quota, period));
  }
  return static_cast<unsigned>(cores);
}

bool offers_gpu(const std::string& system) {
  const char* const visible = secure_getenv("CUDA_VISIBLE_DEVICES");
  if (visible != nullptr && (*visible == 0 || *visible == '-')) return false;
  std::error_code ignored;
  for (const auto& device : std::filesystem::directory_iterator(system + "/sys/bus/pci/devices", ignored)) {
    std::string vendor;
    std::string kind;
    std::ifstream(device.path() / "vendor") >> vendor;
    std::ifstream(device.path() / "class") >> kind;
    if (vendor == "0x10de" && kind.starts_with("0x03")) return true;
  }
  return std::filesystem::exists(system + "/dev/nvidiactl", ignored);
}

std::string time_now() {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  return fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:03}Z", fmt::gmtime(now.tv_sec), now.tv_nsec / 1000000);
}

}  // namespace dppsi
