// A run's share of the machine's threads.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace dppsi {

class Workers {
 public:
  // Never more threads than the process may use; 0 asks for all of them.
  explicit Workers(unsigned threads, unsigned most_threads = ~0U);
  virtual ~Workers();

  unsigned size() const { return size_; }

  // Calls task(0) to task(count - 1), here and on the other threads. Rethrows the first exception.
  virtual void for_each(std::size_t count, const std::function<void(std::size_t)>& task) const;

  virtual void for_both(const std::function<void()>& first, const std::function<void()>& second) const {
    for_each(2, [&](std::size_t index) { (index == 0 ? first : second)(); });
  }

  // Marks work inside a task that only one thread can do at a time, so that the benchmark can time it.
  virtual void serially(const std::function<void()>& work) const { work(); }

  // Calls task(first, size) over [0, count) in slices.
  void for_slices(std::size_t count, std::size_t slice,
                  const std::function<void(std::size_t, std::size_t)>& task) const;

 private:
  struct Arena;
  unsigned size_;
  std::unique_ptr<Arena> arena_;
};

}  // namespace dppsi
