#include "host/engine/gpu/sort_race.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace dppsi {
namespace {

// The host sorts fewer keys than this in less time than it takes to start the device's kernels.
constexpr std::size_t kLeastDeviceSort = std::size_t{1} << 14;

constexpr double kRetrialShare = 1.0 / 32;

}  // namespace

SortRace::Timings& SortRace::timings_of(const Sort& sort) {
  return timings_[{static_cast<int>(std::bit_width(sort.keys)), sort.device_is_busy}];
}

bool SortRace::goes_to_device(const Sort& sort) {
  if (sort.keys < kLeastDeviceSort) return false;
  const std::lock_guard lock(mutex_);
  Timings& timings = timings_of(sort);
  const auto [host, device] = timings.per_key;
  if (device < 0 || host < 0) return device < 0;
  const bool retries = timings.since_retrial * kRetrialShare > std::abs(device - host);
  if (retries) timings.since_retrial = 0;
  return (device <= host) != retries;
}

void SortRace::record(const Sort& sort, bool on_device, double seconds) {
  if (sort.keys < kLeastDeviceSort) return;
  const std::lock_guard lock(mutex_);
  Timings& timings = timings_of(sort);
  if (on_device && !std::exchange(timings.is_warm, true)) return;
  const double latest = seconds / static_cast<double>(sort.keys);
  double& known = timings.per_key[on_device ? 1 : 0];
  if (known >= 0 && known == std::ranges::min(timings.per_key)) timings.since_retrial += latest;
  known = known < 0 ? latest : (known + latest) / 2;
}

}  // namespace dppsi
