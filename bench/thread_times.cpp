#include "bench/thread_times.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <utility>

namespace dppsi::bench {
namespace {

// Linux's encoding of a thread's CPU clock, which pthread_getcpuclockid gives only for a pthread_t.
clockid_t clock_of(int thread) {
  return static_cast<clockid_t>((~static_cast<unsigned>(thread) << 3) | 6);
}

}  // namespace

double cpu_seconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

bool ThreadTimes::enter(std::string_view stage) {
  if (stage == stage_) return false;
  std::map<int, double> now;
  double busiest = 0;
  double counted = 0;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/task")) {
    const int thread = std::stoi(entry.path().filename());
    const double spent = std::max((now[thread] = cpu_seconds(clock_of(thread))) - threads_[thread], 0.0);
    busiest = std::max(busiest, spent);
    counted += spent;
  }
  const double before = std::exchange(process_, cpu_seconds(CLOCK_PROCESS_CPUTIME_ID));
  busiest_[std::exchange(stage_, stage)] += std::max(busiest, process_ - before - counted);
  threads_ = std::move(now);
  return true;
}

double ThreadTimes::seconds_of(std::string_view thread_name) const {
  double total = 0;
  for (const auto& [thread, seconds] : threads_) {
    std::string name;
    std::ifstream("/proc/self/task/" + std::to_string(thread) + "/comm") >> name;
    total += name == thread_name ? seconds : 0;
  }
  return total;
}

}  // namespace dppsi::bench
