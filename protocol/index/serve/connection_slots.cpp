#include "protocol/index/serve/connection_slots.hpp"

#include <cmath>

namespace dppsi {
namespace {

constexpr std::size_t kMostWaiting = 128;

std::size_t sum_of(const ConnectionSlots::Shares& shares) {
  std::size_t sum = 0;
  for (const auto& [partner, count] : shares) sum += count;
  return sum;
}

const std::string& largest_of(const ConnectionSlots::Shares& shares) {
  return std::ranges::max_element(shares, {}, &ConnectionSlots::Shares::value_type::second)->first;
}

}  // namespace

ConnectionSlots::Shares ConnectionSlots::shares(bool begun) const {
  Shares counts;
  for (const Visit& visit : visits_) {
    if (visit.is_begun() == begun && !visit.is_over()) ++counts[visit.partner()];
  }
  return counts;
}

ConnectionSlots::Shares ConnectionSlots::taken() const {
  const std::lock_guard lock(mutex_);
  return shares(true);
}

// Whoever is sent away here calls again if it is real.
void ConnectionSlots::add(std::unique_ptr<Connection> connection, const Service& service) {
  const std::lock_guard lock(mutex_);
  visits_.emplace_back(std::move(connection), service);
  const Shares waiting = shares(false);
  if (sum_of(waiting) <= kMostWaiting) return;
  visits_.erase(std::ranges::find_if(visits_, [&, &partner = largest_of(waiting)](const Visit& visit) {
    return !visit.is_begun() && visit.partner() == partner;
  }));
}

bool ConnectionSlots::arrange() {
  const std::lock_guard lock(mutex_);
  for (;;) {
    visits_.remove_if([](const Visit& visit) { return visit.is_over(); });
    Shares held = shares(true);
    Visit* next = nullptr;
    for (Visit& visit : visits_) {
      if (!visit.is_begun() && (next == nullptr || held[visit.partner()] < held[next->partner()]))
        next = &visit;
    }
    if (next == nullptr) return false;
    if (sum_of(held) >= count_) {
      make_room(next->partner(), held);
      return true;
    }
    next->begin();
  }
}

// A partner with two slots more than the newcomer's gives one up at once. Otherwise the slowest does, but
// never to another partner that has as many slots as its own. A download resumes, and a request is not
// charged twice.
void ConnectionSlots::make_room(const std::string& partner, Shares& held) {
  if (std::ranges::any_of(visits_, &Visit::is_ending)) return;
  const std::string largest = largest_of(held);
  const bool is_unfair = held[largest] > held[partner] + 1;
  Visit* slowest = nullptr;
  for (Visit& visit : visits_) {
    if (!visit.is_begun()) continue;
    const bool may_go = is_unfair ? visit.partner() == largest
                                  : visit.pace() < HUGE_VAL &&
                                        (visit.partner() == partner || held[visit.partner()] > held[partner]);
    if (may_go && (slowest == nullptr || visit.pace() <= slowest->pace())) slowest = &visit;
  }
  if (slowest != nullptr) slowest->end();
}

void ConnectionSlots::end_if(const std::function<bool(const Visit&)>& is_unwanted) {
  const std::lock_guard lock(mutex_);
  for (Visit& visit : visits_) {
    if (is_unwanted(visit)) visit.end();
  }
}

void ConnectionSlots::clear() {
  end_if([](const Visit&) { return true; });
  const std::lock_guard lock(mutex_);
  visits_.clear();
}

}  // namespace dppsi
