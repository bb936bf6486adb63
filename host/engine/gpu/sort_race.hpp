// Decides from a run's own timings whether a sort goes to a GPU or stays on the host. No count can: the
// device's sort is about seven dependent kernels, and each may have to wait for an SM that has no ladder.
#pragma once

#include <map>
#include <mutex>

namespace dppsi {

// Thread-safe.
class SortRace {
 public:
  // Sorts are compared only with those of about their size, on a device that was as busy.
  struct Sort {
    std::size_t keys;
    bool device_is_busy;
  };

  // Each place is tried, and then the faster is kept. The slower is tried again only as often as costs about
  // 3% of the time spent sorting, so a timing that was unlucky is put right, and a true one loses little.
  bool goes_to_device(const Sort& sort);
  void record(const Sort& sort, bool on_device, double seconds);

 private:
  struct Timings {
    bool is_warm = false;          // the device's first sort of a size also allocates, so it does not count
    double per_key[2] = {-1, -1};  // seconds on the host and on the device; negative until known
    double since_retrial = 0;
  };

  Timings& timings_of(const Sort& sort);

  std::mutex mutex_;
  std::map<std::pair<int, bool>, Timings> timings_;
};

}  // namespace dppsi
