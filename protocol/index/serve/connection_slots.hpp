// Who is attended to, who waits, and who gives way. A partner may fill every slot, until another needs one.
#pragma once

#include <list>

#include "protocol/index/serve/visit.hpp"

namespace dppsi {

// One thread changes it, and any may call taken().
class ConnectionSlots {
 public:
  explicit ConnectionSlots(std::size_t count) : count_(count) {}

  void add(std::unique_ptr<Connection> connection, const Service& service);

  // Frees slots, and fills them. Returns whether anyone still waits.
  bool arrange();

  void end_if(const std::function<bool(const Visit&)>& is_unwanted);

  // Returns once all have ended.
  void clear();

  // By partner.
  using Shares = std::map<std::string, std::size_t>;
  Shares taken() const;

 private:
  Shares shares(bool begun) const;
  void make_room(const std::string& partner, Shares& held);

  const std::size_t count_;
  mutable std::mutex mutex_;
  std::list<Visit> visits_;  // oldest first
};

}  // namespace dppsi
