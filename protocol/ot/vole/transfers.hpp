// The run's correlated transfers, in their order, from the extension's planes.
#pragma once

#include "host/system/unfilled.hpp"
#include "host/system/workers.hpp"
#include "protocol/ot/extension/kernels.hpp"
#include "protocol/ot/vole/kernels.hpp"

namespace dppsi::ot::vole {

// Of each correlation, the sender has a pair b. The receiver has two: c = b + a * delta, and {a, 0}.
using Shares = Unfilled<Pair>;

class Transfers {
 public:
  Transfers(Role role, Storage& storage) : width(role == Role::sender ? 1 : 2), tape_(storage) {}

  // The first columns of a batch. The sender has no bits.
  void add(const Planes& planes, ByteSpan bits, std::size_t columns, const Workers& workers);

  Shares read(std::uint64_t first, std::size_t count) const;

  // The run's first transfers, 64 to a correlation: the sum of x^i times the i-th.
  Shares packed(std::size_t count, const Workers& workers) const;

  void clear() { tape_.clear(); }

  const std::size_t width;  // pairs for each

 private:
  Tape tape_;
};

}  // namespace dppsi::ot::vole
