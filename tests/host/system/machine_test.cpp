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

TEST(Machine, AGpuIsKnownByItsVendorAndClass) {
  const std::string root = testing::TempDir() + "dppsi-cards-" + std::to_string(getpid());
  const auto has_gpu_with = [&](const std::string& vendor, const std::string& kind) {
    const std::string device = root + "/sys/bus/pci/devices/" + vendor + kind;
    std::filesystem::create_directories(device);
    std::ofstream(device + "/vendor") << vendor << '\n';
    std::ofstream(device + "/class") << kind << '\n';
    return offers_gpu(root);
  };
  unsetenv("CUDA_VISIBLE_DEVICES");  // NOLINT(concurrency-mt-unsafe)
  EXPECT_FALSE(has_gpu_with("0x1a03", "0x030000"));
  EXPECT_FALSE(has_gpu_with("0x10de", "0x068000"));
  EXPECT_TRUE(has_gpu_with("0x10de", "0x030200"));
  setenv("CUDA_VISIBLE_DEVICES", "", 1);  // NOLINT(concurrency-mt-unsafe)
  EXPECT_FALSE(offers_gpu(root));
  std::filesystem::remove_all(root);
}

}  // namespace
}  // namespace dppsi::test
