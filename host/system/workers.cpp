#include "host/system/workers.hpp"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

#include "host/system/bytes.hpp"
#include "host/system/machine.hpp"

namespace dppsi {

struct Workers::Arena : tbb::task_arena {
  using task_arena::task_arena;
};

Workers::Workers(unsigned threads, unsigned most_threads)
    : size_(std::min({threads == 0 ? permitted_cores() : threads, most_threads,
                      static_cast<unsigned>(tbb::info::default_concurrency())})),
      arena_(std::make_unique<Arena>(static_cast<int>(size_))) {}

Workers::~Workers() = default;

void Workers::for_each(std::size_t count, const std::function<void(std::size_t)>& task) const {
  if (count <= 1 || size_ == 1) {
    for (std::size_t i = 0; i < count; ++i) task(i);
    return;
  }
#ifdef __SANITIZE_THREAD__
  // ThreadSanitizer cannot see the synchronisation inside a prebuilt oneTBB, so it gets plain threads.
  std::atomic<std::size_t> next = 0;
  std::vector<std::future<void>> threads(size_);
  for (auto& thread : threads) {
    thread = std::async(std::launch::async, [&] {
      for (std::size_t i = next++; i < count; i = next++) task(i);
    });
  }
  for (auto& thread : threads) thread.get();
#else
  arena_->execute([&] { tbb::parallel_for(std::size_t{0}, count, task, tbb::simple_partitioner()); });
#endif
}

void Workers::for_slices(std::size_t count, std::size_t slice,
                         const std::function<void(std::size_t, std::size_t)>& task) const {
  for_each(divide_up(count, slice),
           [&](std::size_t i) { task(i * slice, std::min(slice, count - i * slice)); });
}

}  // namespace dppsi
