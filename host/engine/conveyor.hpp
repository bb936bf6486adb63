// Takes batches through an engine without blocking: filled on a worker, computed, and emptied on a worker.
// It belongs to an event loop's thread.
#pragma once

#include "host/engine/engine.hpp"
#include "host/random/random.hpp"
#include "host/system/event_loop.hpp"

namespace dppsi {

class Conveyor {
 public:
  using Step = std::function<void(Batch&)>;

  Conveyor(EventLoop& loop, const Workers& workers, Engine& engine, const Key& secret)
      : loop_(loop), workers_(workers), engine_(engine), secret_(secret) {}

  // The batch that start() would use, or null while all are under way.
  const Batch* next();

  // A batch that `fill` leaves empty skips the engine.
  void start(Operation operation, Step fill, Step empty);

  std::size_t batch_size() const { return engine_.batch_size(); }
  bool idle() const { return under_way_ == 0; }

  // Whether the engine is about to run dry, so that a part of a batch is better than waiting for a whole one.
  bool hungry() const { return 4 * under_way_ * engine_.batch_size() < engine_.capacity(); }

 private:
  struct Trip;
  void post(Trip& trip, const Step& step, std::function<void()> then) const;

  EventLoop& loop_;
  const Workers& workers_;
  Engine& engine_;
  const Key secret_;
  Engine::Lease next_;
  std::size_t under_way_ = 0;
};

}  // namespace dppsi
