// One shard of the receiver's oblivious key-value store (OKVS): columns in which each entry's band gives its
// value. It has the part of PaXoS in Pinkas, Rosulek, Trieu and Yanai (Eurocrypt 2020).
#pragma once

#include "protocol/ot/hashes.hpp"

namespace dppsi::ot {

// Its buffers serve one shard after another. A value has 64 or 128 bits.
template <class Value>
class Store {
 public:
  // Of the last 16 bytes of an entry's row, its value has the bits of the mask.
  Store(const StoreShape& shape, Value mask) : shape_(shape), mask_(mask) {}

  // The entries ascend, and the free columns stay as they are. False if an entry depends on the others, and
  // so was skipped; the time does not show that.
  bool solve(const Hashes& hashes, std::span<const Entry> entries, Value* columns);

 private:
  StoreShape shape_;
  Value mask_;
  std::optional<Eliminator<Value>>
      eliminator_;  // made by the worker that first solves, which clears its pages
};

}  // namespace dppsi::ot
