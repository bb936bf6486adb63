// The tokens of the oblivious PRF of Rindal and Schoppmann (Eurocrypt 2021), with the band matrix as its
// OKVS.
#pragma once

#include "protocol/ot/vole/kernels.hpp"

namespace dppsi::ot::vole {

class TokenMaker {
 public:
  // Only the sender has delta.
  TokenMaker(const Kernels& kernels, const Hashes& hashes, const StoreShape& shape,
             const Pair* delta = nullptr);

  // Puts each entry's token in its seed's place. The entries ascend, and are in the shard with those columns:
  // the sender's Q, or the receiver's c.
  void make(const Pair* columns, std::span<Entry> entries) const;

 private:
  const Kernels& kernels_;
  const Hashes& hashes_;
  const StoreShape shape_;
  const Pair* delta_;
  const Block128 key_;
};

}  // namespace dppsi::ot::vole
