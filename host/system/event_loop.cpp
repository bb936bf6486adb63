#include "host/system/event_loop.hpp"

#include <utility>

namespace dppsi {

void EventLoop::await(const std::function<void(Finish)>& start, Task then) {
  const auto entry = pending_.insert(pending_.end(), {std::move(then)});
  {
    // So that finishing cannot fail for want of memory.
    const std::lock_guard lock(mutex_);
    finished_.reserve(2 * pending_.size());
  }
  start([this, entry](std::exception_ptr error) {
    const std::lock_guard lock(mutex_);
    entry->error = std::move(error);
    finished_.push_back(entry);
    changed_.notify_one();
  });
  ++away_;
}

void EventLoop::work(Task task, Task then) {
  const auto start = [&](Finish finish) {
    workers_.post([task = std::move(task), finish = std::move(finish)]() mutable {
      std::exception_ptr error;
      try {
        task();
      } catch (...) {
        error = std::current_exception();
      }
      // What the task holds must go while its owners are still there.
      task = nullptr;
      finish(std::move(error));
    });
  };
  await(start, std::move(then));
}

void EventLoop::wake() {
  const std::lock_guard lock(mutex_);
  woken_ = true;
  changed_.notify_one();
}

std::vector<EventLoop::Entries::iterator> EventLoop::wait(std::chrono::microseconds patience) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [this] { return woken_ || !finished_.empty(); });
  std::vector<Entries::iterator> finished = finished_;
  finished_.clear();
  woken_ = false;
  away_ -= finished.size();
  return finished;
}

void EventLoop::run(const std::function<std::optional<std::chrono::microseconds>()>& step) {
  try {
    for (auto patience = step(); patience || away_ > 0; patience = step()) {
      for (const Entries::iterator entry : wait(patience.value_or(std::chrono::milliseconds(50)))) {
        if (entry->error) std::rethrow_exception(entry->error);
        entry->then();
        pending_.erase(entry);
      }
    }
  } catch (...) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return finished_.size() == away_; });
    pending_.clear();
    throw;
  }
}

}  // namespace dppsi
