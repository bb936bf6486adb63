// What an id becomes under the run's salt: an entry, a row of the store, and a row of the OKVS.
#pragma once

#include "host/random/sha256.hpp"
#include "protocol/okvs/band.hpp"
#include "protocol/ot/messages.hpp"

namespace dppsi::ot {

// 128 bits in a register.
using Wide128 = std::uint64_t __attribute__((vector_size(16)));

// The position and the seed are the id's digest.
struct Entry {
  static constexpr std::size_t kDigestBytes = 24;
  static constexpr std::uint64_t kNoId = UINT64_MAX;

  std::uint64_t position;
  Block128 seed;         // of its row in the store; later its token, which is that of its row in the OKVS
  std::uint64_t number;  // its place in the list; kNoId for one that only tops a shard up
};

struct Row {
  Band band;
  Block128 value;  // in the OKVS, the first word picks the start
};

// Rows are made this many at a time, which stay in a core's own cache.
constexpr std::size_t kRowsPerSlice = 8192;

// Row i is the encryption of entry i's seed, XORed with 0, 1 and 2.
void expand(const Block128& key, std::span<const Entry> entries, Row* rows);

inline BandRow okvs_row(const OkvsShape& shape, const Entry& entry, const Row& row) {
  return {row.band, static_cast<std::uint32_t>(scale_down(entry.position, shape.shards)),
          static_cast<std::uint32_t>(scale_down(row.value[0], shape.columns - kBandBits + 1))};
}

// SHA-256 of a label, filled with zeros to 32 bytes, the salt, and a message.
ShortHasher labelled_hasher(std::string_view label, const Digest& salt);

// Thread-safe.
class Hashes {
 public:
  explicit Hashes(const Digest& salt);

  // An id's hash starts with its entry's digest.
  const ShortHasher& of_ids() const { return salted_; }
  const Digest& salt() const { return salt_; }
  const Block128& store_key() const { return store_key_; }

 private:
  Digest salt_;
  ShortHasher salted_;
  Block128 store_key_;
};

}  // namespace dppsi::ot
