#include "protocol/ot/vole/tokens.hpp"

namespace dppsi::ot::vole {

TokenMaker::TokenMaker(const Kernels& kernels, const Hashes& hashes, const StoreShape& shape,
                       const Pair* delta)
    : kernels_(kernels),
      hashes_(hashes),
      shape_(shape),
      delta_(delta),
      key_(load<Block128>(labelled_hasher("dppsi-vole1-token", hashes.salt())({}).data())) {}

// The hash is the tweakable one of Guo, Katz, Wang and Yu (S&P 2020), with the entry's seed as its tweak.
void TokenMaker::make(const Pair* columns, std::span<Entry> entries) const {
  constexpr std::size_t kAtOnce = 1024;
  Row rows[kAtOnce];
  std::uint32_t starts[kAtOnce];
  Element values[kAtOnce];
  Pair inner[kAtOnce];
  Pair outer[kAtOnce];
  Aes aes(Aes::Mode::blocks);
  aes.set_key(key_);
  for (std::size_t first = 0; first < entries.size(); first += kAtOnce) {
    const auto part = entries.subspan(first, std::min(kAtOnce, entries.size() - first));
    const std::size_t count = part.size();
    expand(hashes_.store_key(), part, rows);
    for (std::size_t i = 0; i < count; ++i) {
      starts[i] = shape_.start_of(part[i].position);
      values[i] = rows[i].value[0];
    }
    kernels_.decode(columns, rows, starts, count, inner);
    if (delta_ != nullptr) kernels_.add_multiples(*delta_, values, count, inner);
    aes.encrypt(range_bytes(std::span(inner, count)), inner);
    for (std::size_t i = 0; i < count; ++i) outer[i] = inner[i] ^ part[i].seed;
    aes.encrypt(range_bytes(std::span(outer, count)), outer);
    for (std::size_t i = 0; i < count; ++i) part[i].seed = outer[i] ^ inner[i];
  }
}

}  // namespace dppsi::ot::vole
