// A run's link to whoever is watching: stage times, progress, warnings, and the points where it can stop.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "dppsi/error.hpp"
#include "dppsi/options.hpp"
#include "host/system/team.hpp"

namespace dppsi {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

class Monitor {
 public:
  Monitor(const RunOptions& options, Team& team) : options_(options), team_(team) {}

  // Throws if the run was cancelled or has failed elsewhere. Any thread may call it.
  void check() const {
    team_.poll();
    if (options_.stop.stop_requested() && has_waited()) throw Cancelled();
    if (watched_) watched_();
  }

  // From now on, a stop waits that long: an answer that has been paid for is on its way, or has come.
  void delay_stop(double seconds) { stop_delay_ = seconds; }

  // Adds to what check() looks at.
  void watch(std::function<void()> watched) { watched_ = std::move(watched); }

  // Ends the current stage and starts the next.
  void begin(std::string_view stage, std::uint64_t total = 0) {
    end();
    progress_ = {stage, 0, total};
    advance(0);
  }

  void end() {
    if (!progress_.stage.empty()) {
      const double elapsed = seconds_since(stage_start_);
      seconds_[std::string(progress_.stage)] += elapsed;
      seconds_["total"] += elapsed;
    }
    progress_ = {};
    stage_start_ = Clock::now();
  }

  void advance(std::uint64_t count) {
    check();
    const std::lock_guard lock(mutex_);
    progress_.done += count;
    if (progress_.total > 0) progress_.done = std::min(progress_.done, progress_.total);
    if (options_.on_progress && team_.leads()) options_.on_progress(progress_);
  }

  void warn(const std::string& text) {
    const std::lock_guard lock(mutex_);
    warnings_.push_back(text);
    if (options_.on_warning && team_.leads()) options_.on_warning(text);
  }

  // Guesses about the input are held back until there is a reason to doubt it.
  void hold_guesses(std::vector<std::string> guesses) { guesses_ = std::move(guesses); }
  void tell_guesses() {
    for (const std::string& guess : std::exchange(guesses_, {})) warn(guess);
  }

  const std::map<std::string, double>& seconds() const { return seconds_; }
  std::vector<std::string> warnings() {
    const std::lock_guard lock(mutex_);
    return warnings_;
  }

 private:
  bool has_waited() const {
    std::call_once(noticed_, [this] { stop_seen_ = Clock::now(); });
    return seconds_since(stop_seen_) >= stop_delay_;
  }

  const RunOptions& options_;
  Team& team_;
  std::function<void()> watched_;
  std::atomic<double> stop_delay_ = 0;
  mutable std::once_flag noticed_;
  mutable Clock::time_point stop_seen_;
  std::mutex mutex_;
  Progress progress_;
  Clock::time_point stage_start_;
  std::map<std::string, double> seconds_;
  std::vector<std::string> warnings_;
  std::vector<std::string> guesses_;
};

}  // namespace dppsi
