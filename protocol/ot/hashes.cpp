#include "protocol/ot/hashes.hpp"

namespace dppsi::ot {

ShortHasher labelled_hasher(std::string_view label, const Digest& salt) {
  Bytes block = copy_of(range_bytes(label));
  block.resize(ShortHasher::kBlockBytes - salt.size());
  append(block, salt);
  return ShortHasher(block);
}

void expand(const Block128& key, std::span<const Entry> entries, Row* rows) {
  constexpr std::size_t kAtOnce = 256;
  Aes aes(Aes::Mode::blocks);
  aes.set_key(key);
  for (std::size_t first = 0; first < entries.size(); first += kAtOnce) {
    const std::span part(rows + first, std::min(kAtOnce, entries.size() - first));
    for (std::size_t i = 0; i < part.size(); ++i) {
      const auto seed = load<Wide128>(entries[first + i].seed.data());
      store(part[i].band.data(), seed);
      store(&part[i].band[2], seed ^ Wide128{1, 0});
      store(part[i].value.data(), seed ^ Wide128{2, 0});
    }
    aes.encrypt(range_bytes(part), part.data());
  }
}

// No id is hashed as an empty message.
Hashes::Hashes(const Digest& salt)
    : salt_(salt),
      salted_(labelled_hasher("dppsi-ot1-id", salt)),
      store_key_(load<Block128>(salted_({}).data())) {}

}  // namespace dppsi::ot
