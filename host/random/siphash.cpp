#include "host/random/siphash.hpp"

#include <utility>

namespace dppsi {
namespace {

#ifdef __x86_64__
using SipLanes = std::uint64_t __attribute__((vector_size(32)));
using SipHalves = std::uint32_t __attribute__((vector_size(32)));
using SipQuarters = std::uint16_t __attribute__((vector_size(32)));

struct SipState {
  SipLanes v0, v1, v2, v3;

  [[gnu::always_inline]] void rounds(int count) {
#pragma GCC unroll 4
    for (int round = 0; round < count; ++round) {
      v0 += v1;
      v2 += v3;
      v1 = (v1 << 13 | v1 >> 51) ^ v0;
      v3 = SipLanes(__builtin_shufflevector(SipQuarters(v3), SipQuarters(v3), 3, 0, 1, 2, 7, 4, 5, 6, 11, 8,
                                            9, 10, 15, 12, 13, 14)) ^
           v2;
      v0 = SipLanes(__builtin_shufflevector(SipHalves(v0), SipHalves(v0), 1, 0, 3, 2, 5, 4, 7, 6));
      v2 += v1;
      v0 += v3;
      v1 = (v1 << 17 | v1 >> 47) ^ v2;
      v3 = (v3 << 21 | v3 >> 43) ^ v0;
      v2 = SipLanes(__builtin_shufflevector(SipHalves(v2), SipHalves(v2), 1, 0, 3, 2, 5, 4, 7, 6));
    }
  }

  [[gnu::always_inline]] void absorb(const SipLanes& word) {
    v3 ^= word;
    rounds(2);
    v0 ^= word;
  }

  [[gnu::always_inline]] void squeeze(const SipHasher::Job* jobs, std::size_t offset) {
    rounds(4);
    const SipLanes hash = v0 ^ v1 ^ v2 ^ v3;
    for (int i = 0; i < 4; ++i)
      store<std::uint64_t>(static_cast<std::uint8_t*>(jobs[i].out) + offset, hash[i]);
  }
};

// The bytes past the whole words, under the length. The message has at least one word.
std::uint64_t last_word(ByteSpan message) {
  const std::size_t size = message.size();
  return load<std::uint64_t>(&message[size - 8]) >> 8 >> (56 - 8 * (size % 8)) | std::uint64_t{size} << 56;
}

[[gnu::always_inline]] inline void hash_four(const Key& key, const SipHasher::Job* jobs, bool wide) {
  const SipLanes k0 = SipLanes{} + load<std::uint64_t>(key.bytes().data());
  const SipLanes k1 = SipLanes{} + load<std::uint64_t>(key.bytes().data() + 8);
  SipState state{k0 ^ 0x736f6d6570736575, k1 ^ (0x646f72616e646f6d ^ (wide ? 0xee : 0)),
                 k0 ^ 0x6c7967656e657261, k1 ^ 0x7465646279746573};
  for (std::size_t at = 0; at + 8 <= jobs[0].message.size(); at += 8) {
    const auto word = [&](int i) { return load<std::uint64_t>(&jobs[i].message[at]); };
    state.absorb(SipLanes{word(0), word(1), word(2), word(3)});
  }
  state.absorb(SipLanes{last_word(jobs[0].message), last_word(jobs[1].message), last_word(jobs[2].message),
                        last_word(jobs[3].message)});
  state.v2 ^= wide ? 0xee : 0xff;
  state.squeeze(jobs, 0);
  if (!wide) return;
  state.v1 ^= 0xdd;
  state.squeeze(jobs, 8);
}

[[gnu::target("avx2")]] void hash_four_avx2(const Key& key, const SipHasher::Job* jobs, bool wide) {
  hash_four(key, jobs, wide);
}

// This has a rotation.
[[gnu::target("avx512vl")]] void hash_four_avx512(const Key& key, const SipHasher::Job* jobs, bool wide) {
  hash_four(key, jobs, wide);
}
#endif

}  // namespace

SipHasher::SipHasher(const Key& key, std::size_t hash_bytes) : key_(key), wide_(hash_bytes == 16) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) four_ = hash_four_avx2;
  if (__builtin_cpu_supports("avx512vl")) four_ = hash_four_avx512;
#endif
}

void SipHasher::hash_one(const Job& job) const {
  wide_ ? store(job.out, key_.hash128(job.message)) : store(job.out, key_.hash64(job.message));
}

void SipHasher::finish() {
  for (Group& group : groups_) {
    for (const Job& job : std::span(group.jobs).first(std::exchange(group.count, 0))) hash_one(job);
  }
}

}  // namespace dppsi
