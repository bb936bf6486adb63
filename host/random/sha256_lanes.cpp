#include "host/random/sha256_lanes.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>
#endif

namespace dppsi {
namespace {

#ifdef __x86_64__
// The first 32 bits of the fractions of the first primes' cube roots.
constexpr auto kRoundConstants = [] {
  std::array<std::uint32_t, 64> constants{};
  for (unsigned number = 2, found = 0; found < constants.size(); ++number) {
    unsigned factor = 2;
    while (number % factor != 0) ++factor;
    if (factor < number) continue;
    Uint128 root = 0;
    for (Uint128 bit = Uint128{1} << 35; bit != 0; bit >>= 1) {
      if ((root | bit) * (root | bit) * (root | bit) <= Uint128{number} << 96) root |= bit;
    }
    constants[found++] = static_cast<std::uint32_t>(root);
  }
  return constants;
}();

using Sixteen = std::uint32_t __attribute__((vector_size(64)));

[[gnu::target("avx512f"), gnu::always_inline]] inline Sixteen rotated(Sixteen words, int bits) {
  return words >> bits | words << (32 - bits);
}

[[gnu::target("avx512f"), gnu::always_inline]] inline Sixteen byte_swapped(Sixteen words) {
  return (rotated(words, 8) & 0xff00ff00) | (rotated(words, 24) & 0x00ff00ff);
}

// Four perfect shuffles transpose sixteen rows.
[[gnu::target("avx512f"), gnu::always_inline]] inline void transpose_words(Sixteen* rows) {
#pragma GCC unroll 4
  for (int step = 0; step < 4; ++step) {
    Sixteen next[16];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      next[2 * i] = __builtin_shufflevector(rows[i], rows[i + 8], 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6,
                                            22, 7, 23);
      next[2 * i + 1] = __builtin_shufflevector(rows[i], rows[i + 8], 8, 24, 9, 25, 10, 26, 11, 27, 12, 28,
                                                13, 29, 14, 30, 15, 31);
    }
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 16; ++i) rows[i] = next[i];
  }
}

// Each lane of a vector has a message.
[[gnu::target("avx512f")]] void sixteen_lanes(const ShaState& start, const ShaBatch& batch,
                                              std::size_t blocks) {
  Sixteen state[16] = {};
  for (std::size_t i = 0; i < 8; ++i) state[i] += start[i];
  for (std::size_t block = 0; block < blocks; ++block) {
    Sixteen w[16];
    for (std::size_t i = 0; i < 16; ++i) std::memcpy(&w[i], &batch.blocks[i][64 * block], sizeof w[i]);
    transpose_words(w);
    Sixteen v[8];
    for (std::size_t i = 0; i < 8; ++i) v[i] = state[i];
#pragma GCC unroll 64
    for (std::size_t t = 0; t < 64; ++t) {
      const Sixteen early = w[(t + 1) % 16];
      const Sixteen late = w[(t + 14) % 16];
      w[t % 16] = t < 16
                      ? byte_swapped(w[t % 16])
                      : w[t % 16] + w[(t + 9) % 16] + (rotated(early, 7) ^ rotated(early, 18) ^ early >> 3) +
                            (rotated(late, 17) ^ rotated(late, 19) ^ late >> 10);
      const auto at = [t](std::size_t i) { return (64 + i - t) % 8; };
      const Sixteen a = v[at(0)];
      const Sixteen e = v[at(4)];
      const Sixteen sum = v[at(7)] + kRoundConstants[t] + w[t % 16] + ((e & v[at(5)]) | (~e & v[at(6)])) +
                          (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25));
      v[at(3)] += sum;
      v[at(7)] = sum + (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) +
                 ((a & v[at(1)]) | (v[at(2)] & (a | v[at(1)])));
    }
    for (std::size_t i = 0; i < 8; ++i) state[i] += v[i];
  }
  for (std::size_t i = 0; i < 8; ++i) state[i] = byte_swapped(state[i]);
  transpose_words(state);
  for (std::size_t i = 0; i < 16; ++i) std::memcpy(batch.out[i], &state[i], sizeof(Digest));
}

using Four = std::uint32_t __attribute__((vector_size(16)));

// The SHA instructions, on two messages in turn. They keep a state as the words F, E, B, A and H, G, D, C.
[[gnu::target("sha,sse4.1")]] void two_lanes(const ShaState& start, const ShaBatch& batch,
                                             std::size_t blocks) {
  const __m128i swap = _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203);
  for (std::size_t first = 0; first < ShaBatch::kSize; first += 2) {
    Four state[2][2];
    for (auto& [one, other] : state) {
      one = Four{start[5], start[4], start[1], start[0]};
      other = Four{start[7], start[6], start[3], start[2]};
    }
    for (std::size_t block = 0; block < blocks; ++block) {
      __m128i v[2][2];
      __m128i w[2][4];
      std::memcpy(v, state, sizeof v);
#pragma GCC unroll 32
      for (std::size_t step = 0; step < 32; ++step) {
        const std::size_t t = step / 2;
        __m128i* const words = w[step % 2];
        auto& [one, other] = v[step % 2];
        if (t < 4) {
          std::memcpy(&words[t], &batch.blocks[first + step % 2][64 * block + 16 * t], sizeof words[t]);
          words[t] = _mm_shuffle_epi8(words[t], swap);
        } else {
          const __m128i last = words[(t + 3) % 4];
          words[t % 4] =
              _mm_sha256msg2_epu32(__m128i(Four(_mm_sha256msg1_epu32(words[t % 4], words[(t + 1) % 4])) +
                                           Four(_mm_alignr_epi8(last, words[(t + 2) % 4], 4))),
                                   last);
        }
        const auto added = __m128i(Four(words[t % 4]) + load<Four>(&kRoundConstants[4 * t]));
        other = _mm_sha256rnds2_epu32(other, one, added);
        one = _mm_sha256rnds2_epu32(one, other, _mm_shuffle_epi32(added, 0x0e));
      }
      for (std::size_t i = 0; i < 4; ++i) state[i / 2][i % 2] += Four(v[i / 2][i % 2]);
    }
    for (std::size_t lane = 0; lane < 2; ++lane) {
      const auto& [one, other] = state[lane];
      std::uint8_t* const out = batch.out[first + lane]->data();
      store(out, _mm_shuffle_epi8(__m128i(__builtin_shufflevector(one, other, 3, 2, 7, 6)), swap));
      store(out + 16, _mm_shuffle_epi8(__m128i(__builtin_shufflevector(one, other, 1, 0, 5, 4)), swap));
    }
  }
}

bool has_sha_instructions() {
  unsigned a = 0;
  unsigned b = 0;
  unsigned c = 0;
  unsigned d = 0;
  return __builtin_cpu_supports("sse4.1") && __get_cpuid_count(7, 0, &a, &b, &c, &d) != 0 &&
         (b & bit_SHA) != 0;
}
#endif

}  // namespace

const std::vector<ShaLanes>& usable_sha_lanes() {
  static const std::vector<ShaLanes> usable = [] {
    std::vector<ShaLanes> found;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) found.push_back(sixteen_lanes);
    if (has_sha_instructions()) found.push_back(two_lanes);
#endif
    found.push_back(nullptr);
    return found;
  }();
  return usable;
}

}  // namespace dppsi
