// SHA-256's compression of several messages at once (FIPS 180-4). One message alone leaves most of a core
// idle.
#pragma once

#include "host/system/bytes.hpp"

namespace dppsi {

using ShaState = std::array<std::uint32_t, 8>;

// Padded messages of one block each, or of two, and where their digests go.
struct ShaBatch {
  static constexpr std::size_t kSize = 16;

  alignas(64) std::uint8_t blocks[kSize][128];
  Digest* out[kSize];
};

using ShaLanes = void (*)(const ShaState& start, const ShaBatch& batch, std::size_t blocks);

// The ways that this CPU has, fastest first. The last is null, for one message at a time.
const std::vector<ShaLanes>& usable_sha_lanes();

inline ShaLanes fastest_sha_lanes() {
  return usable_sha_lanes().front();
}

}  // namespace dppsi
