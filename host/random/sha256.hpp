// SHA-256 of many short messages.
#pragma once

#include "host/random/sha256_lanes.hpp"

namespace dppsi {

class ShortHasher {
 public:
  static constexpr std::size_t kBlockBytes = 64;

  // Every message follows the prefix, which is whole blocks, and is hashed once.
  explicit ShortHasher(ByteSpan prefix = {}, ShaLanes lanes = fastest_sha_lanes());

  // Thread-safe.
  Digest operator()(ByteSpan message) const;

  // Thread-safe. Hashes short messages side by side, where the CPU can.
  void hash_each(std::span<const ByteSpan> messages, Digest* out) const;

 private:
  std::size_t pad(ByteSpan rest, std::size_t size, std::uint8_t* blocks) const;

  ShaState start_;
  std::size_t prefix_bytes_;
  ShaLanes lanes_;
};

}  // namespace dppsi
