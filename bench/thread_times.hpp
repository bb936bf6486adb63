// The CPU time of each of this process's threads, stage by stage.
#pragma once

#include <ctime>
#include <map>
#include <string_view>

namespace dppsi::bench {

double cpu_seconds(clockid_t clock = CLOCK_THREAD_CPUTIME_ID);

class ThreadTimes {
 public:
  // Ends the stage before, if this is another, and says whether it is. An empty name ends the last.
  bool enter(std::string_view stage);

  // The busiest thread's time in each stage. Threads that ended during a stage count as one.
  const std::map<std::string_view, double>& busiest() const { return busiest_; }

  // Of the live threads with this name, as of the last stage's end.
  double seconds_of(std::string_view thread_name) const;

 private:
  std::string_view stage_ = "start";
  std::map<std::string_view, double> busiest_;
  std::map<int, double> threads_;
  double process_ = 0;
};

}  // namespace dppsi::bench
