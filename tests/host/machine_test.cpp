#include "host/system/machine.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace dppsi::test {
namespace {

TEST(Machine, MemoryIsTheTightestLimitOfAnyGroupAbove) {
  const std::string root = testing::TempDir() + "dppsi-groups-" + std::to_string(getpid());
  std::filesystem::create_directories(root + "/proc/self");
  std::filesystem::create_directories(root + "/sys/fs/cgroup/jobs/one");
  std::ofstream(root + "/proc/self/cgroup") << "0::/jobs/one\n";
  std::ofstream(root + "/sys/fs/cgroup/jobs/one/memory.max") << "900000000\n";
  std::ofstream(root + "/sys/fs/cgroup/jobs/one/memory.high") << "max\n";
  EXPECT_EQ(machine_memory(root), 900000000);
  std::ofstream(root + "/sys/fs/cgroup/jobs/memory.high") << "300000000\n";
  EXPECT_EQ(machine_memory(root), 300000000);
  std::filesystem::remove_all(root);
}

}  // namespace
}  // namespace dppsi::test
