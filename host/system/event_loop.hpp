// Lets one thread direct work that runs elsewhere. All bookkeeping stays on that thread, and needs no locks.
#pragma once

#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <list>
#include <mutex>
#include <optional>
#include <vector>

#include "host/system/workers.hpp"

namespace dppsi {

class EventLoop {
 public:
  using Task = std::function<void()>;
  using Finish = std::function<void(std::exception_ptr)>;

  explicit EventLoop(const Workers& workers) : workers_(workers) {}

  // Calls start(finish). Unless that throws, some thread must later call `finish`, once. `then` follows here.
  void await(const std::function<void(Finish)>& start, Task then);

  // Runs `task` on a worker, and `then` here.
  void work(Task task, Task then);

  // Any thread may call it.
  void wake();

  // Calls `step` whenever something has happened, or when the patience that it returned is up, until it
  // returns none. The first error, from anywhere, is thrown once all other work has come back.
  void run(const std::function<std::optional<std::chrono::microseconds>()>& step);

 private:
  struct Entry {
    Task then;
    std::exception_ptr error = {};
  };
  using Entries = std::list<Entry>;

  std::vector<Entries::iterator> wait(std::chrono::microseconds patience);

  const Workers& workers_;
  Entries pending_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Entries::iterator> finished_;
  std::size_t away_ = 0;
  bool woken_ = false;
};

}  // namespace dppsi
