#include "host/engine/conveyor.hpp"

#include <utility>

namespace dppsi {

// The loop's thread owns it, and may free it as soon as `finish` is called.
struct Conveyor::Trip {
  void end(std::exception_ptr error) { std::exchange(finish, nullptr)(std::move(error)); }

  template <class Action>
  void attempt(Action action) {
    std::exception_ptr error;
    try {
      return action();
    } catch (...) {
      error = std::current_exception();
    }
    end(std::move(error));
  }

  Engine::Lease batch;
  Step fill;
  Step empty;
  EventLoop::Finish finish = {};
};

const Batch* Conveyor::next() {
  if (!next_) next_ = engine_.try_lease();
  return next_.get();
}

void Conveyor::post(Trip& trip, const Step& step, std::function<void()> then) const {
  workers_.post([&trip, &step, then = std::move(then)] {
    trip.attempt([&] {
      step(*trip.batch);
      then();
    });
  });
}

void Conveyor::start(Operation operation, Step fill, Step empty) {
  const auto owned = std::make_shared<Trip>(Trip{std::move(next_), std::move(fill), std::move(empty)});
  Trip& trip = *owned;
  trip.batch->start(operation);
  const auto computed = [this, &trip](std::exception_ptr error) {
    if (error) return trip.end(std::move(error));
    trip.attempt([&] { post(trip, trip.empty, [&trip] { trip.end(nullptr); }); });
  };
  const auto filled = [this, &trip, computed] {
    trip.batch->count == 0 ? computed(nullptr) : engine_.submit(*trip.batch, secret_.scalar(), computed);
  };
  loop_.await(
      [&](EventLoop::Finish finish) {
        trip.finish = std::move(finish);
        post(trip, trip.fill, filled);
      },
      [this, owned] { --under_way_; });
  ++under_way_;
}

}  // namespace dppsi
