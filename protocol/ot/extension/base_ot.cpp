#include "protocol/ot/extension/base_ot.hpp"

#include <sodium.h>

#include "host/random/sha256.hpp"

namespace dppsi::ot {
namespace {

constexpr std::size_t kTransfersPerTask = 8;

using Wide = Wiped<std::array<std::uint8_t, 64>>;

Wide stream_of(const Key& key) {
  Wide bytes{};
  key.apply_stream(0, bytes);
  return bytes;
}

Key scalar_from(const Key& key) {
  Wiped<Digest> scalar;
  crypto_core_ristretto255_scalar_reduce(scalar.data(), stream_of(key).data());
  return Key(scalar);
}

// libsodium fails for an invalid point, and for a product that is the identity.
void require_point(int status) {
  if (status != 0) throw_violation("a point that is invalid, or the identity");
}

Bytes heading(std::string_view label, const Digest& salt, std::size_t plane, std::uint8_t side) {
  Bytes input;
  input.reserve(192);
  for (const ByteSpan part :
       {range_bytes(label), range_bytes(salt), value_bytes(plane).first(2), value_bytes(side)})
    append(input, part);
  return input;
}

GroupPoint hash_to_group(const Digest& salt, std::size_t plane, std::uint8_t side, const GroupPoint& other) {
  Bytes input = heading("dppsi-ot1-point", salt, plane, side);
  append(input, other);
  std::uint8_t hash[crypto_hash_sha512_BYTES];
  crypto_hash_sha512(hash, input.data(), input.size());
  GroupPoint point;
  crypto_core_ristretto255_from_hash(point.data(), hash);
  return point;
}

Block128 seed_of(const Digest& salt, std::size_t plane, std::uint8_t side, const GroupPoint& receivers,
                 const PointPair& pair, const Key& scalar, const GroupPoint& base) {
  Wiped<GroupPoint> shared;
  require_point(crypto_scalarmult_ristretto255(shared.data(), scalar.bytes().data(), base.data()));
  Bytes input = heading("dppsi-ot1-seed", salt, plane, side);
  for (const ByteSpan part : {range_bytes(receivers), value_bytes(pair), range_bytes(shared)})
    append(input, part);
  const auto seed = load<Block128>(ShortHasher()(input).data());
  wipe(input);
  return seed;
}

void for_each_plane(std::size_t planes, const Workers& workers,
                    const std::function<void(std::size_t)>& task) {
  workers.for_slices(planes, kTransfersPerTask, [&](std::size_t first, std::size_t count) {
    for (std::size_t plane = first; plane < first + count; ++plane) task(plane);
  });
}

}  // namespace

BaseReceiver::BaseReceiver(const Key& secret, const Digest& salt)
    : salt_(salt), scalar_(scalar_from(secret)) {
  require_point(crypto_scalarmult_ristretto255_base(point_.data(), scalar_.bytes().data()));
}

void BaseReceiver::make_seeds(std::size_t plane, const PointPair& pair, SeedPairs& seeds) const {
  for (const std::uint8_t side : {0, 1}) {
    GroupPoint sum;
    require_point(sodium_is_zero(pair[side].data(), sizeof sum));
    require_point(crypto_core_ristretto255_add(sum.data(), pair[side].data(),
                                               hash_to_group(salt_, plane, side, pair[1 - side]).data()));
    seeds[side][plane] = seed_of(salt_, plane, side, point_, pair, scalar_, sum);
  }
}

// libsodium branches on whether a point decodes, so the pair is made for both choices, and one is kept.
BaseSender::BaseSender(const Key& secret, const Digest& salt, const Line& choices, std::size_t planes,
                       const Workers& workers)
    : secret_(secret), salt_(salt), choices_(choices), pairs_(planes) {
  for_each_plane(planes, workers, [&](std::size_t plane) {
    GroupPoint own;
    GroupPoint other;
    GroupPoint chosen[2];
    require_point(crypto_scalarmult_ristretto255_base(
        own.data(), scalar_from(secret.derive("own", plane)).bytes().data()));
    crypto_core_ristretto255_from_hash(other.data(), stream_of(secret.derive("other", plane)).data());
    for (const std::uint8_t side : {0, 1})
      require_point(crypto_core_ristretto255_sub(chosen[side].data(), own.data(),
                                                 hash_to_group(salt, plane, side, other).data()));
    const auto second = static_cast<std::uint8_t>(mask_of(choices, plane));
    for (std::size_t i = 0; i < other.size(); ++i) {
      pairs_[plane][0][i] = (chosen[0][i] & ~second) | (other[i] & second);
      pairs_[plane][1][i] = (chosen[1][i] & second) | (other[i] & ~second);
    }
  });
}

Seeds BaseSender::seeds(const GroupPoint& point, const Workers& workers) const {
  Seeds seeds{};
  for_each_plane(pairs_.size(), workers, [&](std::size_t plane) {
    seeds[plane] = seed_of(salt_, plane, choices_.bit(plane), point, pairs_[plane],
                           scalar_from(secret_.derive("own", plane)), point);
  });
  return seeds;
}

}  // namespace dppsi::ot
