// A run's share of the machine's threads.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace dppsi {

// The threads that a party uses when it asks for `asked`, where 0 means all: never more than it has cores.
unsigned usable_threads(unsigned asked);

class Workers {
 public:
  static constexpr const char* kThreadName = "dppsi-work";

  // The threads start when they are first needed.
  explicit Workers(unsigned threads);
  virtual ~Workers();

  unsigned size() const { return size_; }

  // Runs the task later, on one of the threads. Tasks start in order, must not throw, and must not wait for
  // another posted task.
  void post(std::function<void()> task) const;

  // Calls task(0) to task(count - 1), here and on the other threads. Rethrows the first exception.
  virtual void for_each(std::size_t count, const std::function<void(std::size_t)>& task) const;

  // Calls task(first, size) over [0, count) in slices.
  void for_slices(std::size_t count, std::size_t slice,
                  const std::function<void(std::size_t, std::size_t)>& task) const;

 private:
  struct Pool;
  unsigned size_;
  std::unique_ptr<Pool> pool_;
};

}  // namespace dppsi
