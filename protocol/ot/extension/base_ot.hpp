// The base transfers, on ristretto255. For each plane the receiver ends up with two seeds, and the sender
// with the one that its secret bit chose.
#pragma once

#include "host/random/random.hpp"
#include "host/system/workers.hpp"
#include "protocol/ot/extension/messages.hpp"

namespace dppsi::ot {

// A secret that is wiped when it goes.
template <class Value>
struct Wiped : Value {
  ~Wiped() { wipe({reinterpret_cast<std::uint8_t*>(this), sizeof(Value)}); }
};

using Seeds = Wiped<std::array<Block128, kPlanes>>;
using SeedPairs = std::array<Seeds, 2>;

// All ones if the bit is set.
inline std::uint64_t mask_of(const Line& bits, std::size_t plane) {
  std::uint64_t mask = 0 - bits.bit(plane);
  // Keeps the compiler from turning a selection by this mask into a branch.
  asm("" : "+r"(mask));
  return mask;
}

// The calls that take the peer's points throw a PeerError for one that is invalid or the identity.
class BaseReceiver {
 public:
  BaseReceiver(const Key& secret, const Digest& salt);

  const GroupPoint& point() const { return point_; }

  // Thread-safe. Sets both seeds of that plane.
  void make_seeds(std::size_t plane, const PointPair& pair, SeedPairs& seeds) const;

 private:
  Digest salt_;
  Key scalar_;
  GroupPoint point_;
};

// No branch or address depends on the choices.
class BaseSender {
 public:
  BaseSender(const Key& secret, const Digest& salt, const Line& choices, std::size_t planes,
             const Workers& workers);

  std::span<const PointPair> pairs() const { return pairs_; }
  Seeds seeds(const GroupPoint& point, const Workers& workers) const;

 private:
  Key secret_;
  Digest salt_;
  const Line& choices_;
  std::vector<PointPair> pairs_;
};

}  // namespace dppsi::ot
