// A closed pipe or a limit on a file's size must be an error, and never end the host's process.
#pragma once

#include <cerrno>
#include <csignal>
#include <initializer_list>

namespace dppsi {

// Holds SIGPIPE and SIGXFSZ back from this thread and those that it starts, and drops any that came.
class QuietSignals {
 public:
  QuietSignals() {
    sigemptyset(&held_);
    for (const int number : {SIGPIPE, SIGXFSZ}) sigaddset(&held_, number);
    pthread_sigmask(SIG_BLOCK, &held_, &before_);
    for (const int number : {SIGPIPE, SIGXFSZ}) {
      if (sigismember(&before_, number) == 1) sigdelset(&held_, number);
    }
  }
  QuietSignals(const QuietSignals&) = delete;
  QuietSignals& operator=(const QuietSignals&) = delete;

  ~QuietSignals() {
    const int cause = errno;
    for (const timespec now{}; sigtimedwait(&held_, nullptr, &now) > 0;) {
    }
    pthread_sigmask(SIG_SETMASK, &before_, nullptr);
    errno = cause;
  }

 private:
  sigset_t held_{};
  sigset_t before_{};
};

}  // namespace dppsi
