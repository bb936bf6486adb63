#include "protocol/ot/extension/coded_store.hpp"

namespace dppsi::ot {

CodedStore::CodedStore(const StoreShape& shape)
    : shape_(planes_of(shape)),
      tiles_(divide_up(shape_.all_columns(), kPlanes)),
      store_(shape, std::bit_cast<Wide128>(kValueMask)),
      columns_(tiles_ * kPlanes),
      lines_((kPlanes + kValueBits) * tiles_),
      code_planes_{{}, shape_.plane_bytes()} {
  for (std::size_t plane = 0; plane < kPlanes; ++plane)
    code_planes_.starts[plane] = writable_bytes(lines_).data() + plane * tiles_ * sizeof(Line);
}

bool CodedStore::solve(const Hashes& hashes, std::span<const Entry> entries) {
  std::ranges::fill(columns_, Wide128{});
  return store_.solve(hashes, entries, columns_.data());
}

void CodedStore::encode(const Kernels& kernels, Mechanism& mechanism, const Key& coins) {
  const std::span hiding(&columns_[shape_.all_columns() - kHidingColumns], kHidingColumns);
  mechanism.draw_columns(coins, writable_bytes(hiding));
  for (Wide128& column : hiding) column &= std::bit_cast<Wide128>(kValueMask);
  kernels.encode(shape_.code, reinterpret_cast<const Block128*>(columns_.data()), tiles_, lines_.data());
}

}  // namespace dppsi::ot
