// One shard of the store in `ot`: columns of 85 bits, and the planes of their code words.
#pragma once

#include "host/system/unfilled.hpp"
#include "protocol/ot/extension/kernels.hpp"
#include "protocol/ot/store.hpp"

namespace dppsi::ot {

class CodedStore {
 public:
  explicit CodedStore(const StoreShape& shape);

  // Free columns are zero: the extension hides all of the store.
  bool solve(const Hashes& hashes, std::span<const Entry> entries);

  // Draws the hiding columns, and makes the planes.
  void encode(const Kernels& kernels, Mechanism& mechanism, const Key& coins);

  // Of the columns' code words, and of the columns themselves.
  const Planes& code_planes() const { return code_planes_; }
  ByteSpan own_plane(std::size_t bit) const {
    return range_bytes(lines_).subspan((kPlanes + bit) * tiles_ * sizeof(Line), shape_.plane_bytes());
  }

 private:
  PlaneShape shape_;
  std::size_t tiles_;
  Store<Wide128> store_;
  std::vector<Wide128> columns_;
  Unfilled<Line> lines_;
  Planes code_planes_;
};

}  // namespace dppsi::ot
