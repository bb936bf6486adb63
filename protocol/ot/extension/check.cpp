#include "protocol/ot/extension/check.hpp"

#include <sodium.h>

namespace dppsi::ot {

// GMAC less the tag of zeros is linear in the plane.
void PlaneSums::add(std::uint64_t shard, std::size_t first, std::size_t count,
                    const std::function<ByteSpan(std::size_t)>& plane) {
  Bytes input = copy_of(range_bytes(std::string_view("dppsi-ot1-check")));
  append(input, challenge_);
  append(input, value_bytes(shard));
  Aes gmac(Aes::Mode::gmac);
  const Block128 of_zeros = gmac.set_key(load<Block128>(ShortHasher()(input).data())).tag_of(zeros_);
  std::vector<Block128> hashes(count);
  for (std::size_t i = 0; i < count; ++i) hashes[i] = gmac.tag_of(plane(first + i)) ^ of_zeros;
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; i < count; ++i) sums_[first + i] = sums_[first + i] ^ hashes[i];
}

Bytes prove(const Digest& challenge, const PlaneShape& shape, const SeedPairs& seeds, const OwnPlanes& own,
            const Workers& workers, const std::function<void()>& after_task) {
  const Code& code = shape.code;
  const std::size_t tasks = code.planes / PlaneSums::kPerTask + 1;
  const std::size_t size = shape.plane_bytes();
  PlaneSums of_masks(challenge, size);
  PlaneSums of_own(challenge, size);
  workers.for_each(shape.shards * tasks, [&](std::size_t task) {
    const std::uint64_t shard = task / tasks;
    const std::size_t first = task % tasks * PlaneSums::kPerTask;
    Bytes bytes((first < code.planes ? 2 : code.bits) * size);
    if (first < code.planes) {
      Aes aes(Aes::Mode::counter);
      of_masks.add(shard, first, PlaneSums::kPerTask, [&](std::size_t plane) {
        apply_stream(aes, seeds[0][plane], shard, ByteSpan(bytes).first(size), &bytes[size]);
        return ByteSpan(bytes).last(size);
      });
    } else {
      own(shard, bytes);
      of_own.add(shard, 0, code.bits,
                 [&](std::size_t bit) { return ByteSpan(bytes).subspan(bit * size, size); });
    }
    after_task();
  });
  Bytes proof = copy_of(range_bytes(std::span(of_own.sums()).first(code.bits)));
  append(proof, ShortHasher()(range_bytes(std::span(of_masks.sums()).first(code.planes))));
  return proof;
}

Digest expected_hash(const Code& code, const PlaneSums& own, const Choices& choices, ByteSpan proof) {
  Wiped<std::array<Block128, kPlanes>> of_masks;
  for (std::size_t plane = 0; plane < code.planes; ++plane) {
    Block128 coded{};
    for (std::size_t bit = 0; bit < code.bits; ++bit) {
      if (code.words[bit].bit(plane) != 0) coded = coded ^ load<Block128>(&proof[bit * sizeof coded]);
    }
    const std::uint64_t mask = mask_of(choices.bits, plane);
    of_masks[plane] = own.sums()[plane] ^ Block128 { coded[0] & mask, coded[1] & mask };
  }
  return ShortHasher()(range_bytes(std::span(of_masks.data(), code.planes)));
}

void require_proof(const Code& code, const PlaneSums& own, const Choices& choices, ByteSpan proof) {
  if (crypto_verify_32(expected_hash(code, own, choices, proof).data(), proof.last(sizeof(Digest)).data()) !=
      0) {
    throw PrivacyError(
        "the receiver's messages fail the consistency check, so it is faulty or cheats. Nothing was paid or "
        "released");
  }
}

}  // namespace dppsi::ot
