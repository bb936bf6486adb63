// The thread that called from Python. Signal handlers run only there, and some iterators work only there, so
// the work goes to another thread, and this one watches it and runs its errands.
#pragma once

#include <nanobind/nanobind.h>

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>

#include "dppsi/options.hpp"

namespace dppsi::python {

namespace nb = nanobind;

class Caller {
 public:
  // watch(stage, done, total, warnings) is called often, and stops the work by returning true. It may be
  // None.
  explicit Caller(nb::handle watch) : watch_(watch) {}

  // Sets the stop token and the callbacks that this call needs.
  void watch_over(RunOptions& run);

  // From the work's threads: runs the errand with the GIL, and waits for it.
  void ask(const std::function<void()>& errand);

  // What Python raised meanwhile is raised in place of whatever the work makes of it.
  void run(const std::function<void()>& work);

 private:
  void attempt(const std::function<void()>& action);
  void look_on();
  void tell(const Progress& progress, const std::vector<std::string>& warnings);

  nb::handle watch_;
  std::stop_source stop_;
  std::exception_ptr raised_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> errands_;
  bool done_ = false;
  Progress progress_;
  std::vector<std::string> warnings_;
  std::uint64_t warnings_given_ = 0;
  std::uint64_t warnings_heard_ = 0;
  std::condition_variable heard_;
};

// In these stages the work waits until each warning is heard, since Python may make an error of it.
bool is_before_payment(std::string_view stage);

// Library text need not be valid UTF-8.
nb::object as_str(std::string_view text);

}  // namespace dppsi::python
