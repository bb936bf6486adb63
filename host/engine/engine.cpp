// The pool of batches, and the calls that wait.
#include "host/engine/engine.hpp"

#include <deque>
#include <future>
#include <stdexcept>

namespace dppsi {

void Engine::add_to_pool(const Batch& batch) {
  batch_size_ = free_.empty() ? batch.capacity : std::min(batch_size_, batch.capacity);
  capacity_ += batch.capacity;
  free_.push_back(batch);
}

Engine::Lease Engine::try_lease() {
  std::unique_lock lock(mutex_);
  if (free_.empty()) return nullptr;
  const auto batch = free_.begin();
  leased_.splice(leased_.end(), free_, batch);
  lock.unlock();
  return {&*batch, [this, batch](Batch*) {
            const std::lock_guard returning(mutex_);
            free_.splice(free_.end(), leased_, batch);
          }};
}

std::future<void> Engine::submit(Batch& batch, const curve::Scalar& secret) {
  const auto outcome = std::make_shared<std::promise<void>>();
  std::future<void> done = outcome->get_future();
  submit(batch, secret, [outcome](const std::exception_ptr& error) {
    error ? outcome->set_exception(error) : outcome->set_value();
  });
  return done;
}

void Engine::run_all(Operation operation, const curve::Scalar& secret, std::size_t count,
                     const std::function<void(Batch&, std::size_t)>& fill, void* out) {
  struct Flight {
    Lease batch;
    std::future<void> done = {};

    ~Flight() {
      if (done.valid()) done.wait();
    }
  };
  std::deque<Flight> flights;
  auto* next_out = static_cast<std::uint8_t*>(out);
  for (std::size_t first = 0; first < count || !flights.empty();) {
    if (const Lease batch = first < count ? try_lease() : nullptr) {
      batch->start(operation);
      fill(*batch, first);
      first += batch->count;
      Flight& flight = flights.emplace_back();
      flight.batch = batch;
      flight.done = submit(*batch, secret);
      continue;
    }
    if (flights.empty()) throw std::logic_error("an engine's batches are all in use elsewhere");
    flights.front().done.get();
    const Batch& batch = *flights.front().batch;
    next_out = std::copy_n(reinterpret_cast<std::uint8_t*>(batch.output), batch.count * batch.output_size(),
                           next_out);
    flights.pop_front();
  }
}

void Engine::mask_ids(const curve::Scalar& secret, const MessageBatch& ids, void* out) {
  const auto fill = [&](Batch& batch, std::size_t first) {
    batch.add(ids.from(first), batch.room_for(ids.from(first), ids.size() - first));
    if (batch.count == 0) throw UsageError("an id is longer than 1 MiB");
  };
  run_all(Operation::mask_ids, secret, ids.size(), fill, out);
}

void Engine::run_points(Operation operation, const curve::Scalar& secret, const void* points,
                        std::size_t count, void* out) {
  const auto fill = [&](Batch& batch, std::size_t first) {
    batch.add_points(static_cast<const std::uint8_t*>(points) + first * sizeof(curve::Point),
                     std::min(batch.capacity, count - first));
  };
  run_all(operation, secret, count, fill, out);
}

void Engine::mask_points(const curve::Scalar& secret, const void* points, std::size_t count, void* out) {
  run_points(Operation::mask_points, secret, points, count, out);
}

void Engine::tag_points(const curve::Scalar& secret, const void* points, std::size_t count, void* out) {
  run_points(Operation::tag_points, secret, points, count, out);
}

}  // namespace dppsi
