// The check that the receiver's planes were those of code words. Without it, a receiver could learn the
// sender's bits s, and then test any id.
#pragma once

#include <mutex>

#include "protocol/ot/extension/planes.hpp"

namespace dppsi::ot {

// For each plane, the XOR over all shards of its GHASH. Each shard has a key of its own: under one key,
// errors in two shards would cancel.
class PlaneSums {
 public:
  // A task takes this many planes of a shard.
  static constexpr std::size_t kPerTask = 64;

  PlaneSums(const Digest& challenge, std::size_t plane_bytes) : challenge_(challenge), zeros_(plane_bytes) {}

  // Thread-safe. plane(j) gives the bytes of each from `first` on.
  void add(std::uint64_t shard, std::size_t first, std::size_t count,
           const std::function<ByteSpan(std::size_t)>& plane);

  const std::array<Block128, kPlanes>& sums() const { return sums_; }

 private:
  const Digest challenge_;
  const Bytes zeros_;
  std::mutex mutex_;
  Wiped<std::array<Block128, kPlanes>> sums_{};
};

// Gives one shard's own planes, one for each bit of a value, in a row. It is called side by side.
using OwnPlanes = std::function<void(std::uint64_t shard, std::span<std::uint8_t> out)>;

// The receiver's proof: the sums of its own planes, and a hash of those of T, which is made again.
Bytes prove(const Digest& challenge, const PlaneShape& shape, const SeedPairs& seeds, const OwnPlanes& own,
            const Workers& workers, const std::function<void()>& after_task);

// What that hash must be. No branch or address depends on the choices.
Digest expected_hash(const Code& code, const PlaneSums& own, const Choices& choices, ByteSpan proof);

// Throws a PrivacyError unless it is that.
void require_proof(const Code& code, const PlaneSums& own, const Choices& choices, ByteSpan proof);

}  // namespace dppsi::ot
