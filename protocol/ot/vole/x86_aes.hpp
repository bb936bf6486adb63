// AES-128 on every lane of an x86 vector. OpenSSL takes one block an instruction, and longer to set a key
// than a small tree takes to grow. The instruction set gives `round` and `last_round`.
#pragma once

#include <immintrin.h>

#include "protocol/ot/vole/loops.hpp"

namespace dppsi::ot::vole {

template <class Isa>
class X86Aes {
 public:
  using Vector = typename Isa::Vector;

  // When all four columns are the same, the last round is SubWord and the round's constant (FIPS 197, 5.2).
  explicit X86Aes(const void* bytes) {
    __m128i key = _mm_loadu_si128(static_cast<const __m128i*>(bytes));
    for (int constant = 1; Vector & lanes : keys_) {
      lanes = Isa::gather([&](std::size_t) { return &key; });
      const __m128i last =
          _mm_aesenclast_si128(_mm_shuffle_epi8(key, _mm_set1_epi32(0x0c0f0e0d)), _mm_set1_epi32(constant));
      key ^= _mm_slli_si128(key, 4);
      key ^= _mm_slli_si128(key, 8) ^ last;
      constant = (constant << 1) ^ (constant >> 7) * 0x11b;
    }
  }

  void encrypt(const void* in, Vector* out, std::size_t count) const {
    const auto* bytes = static_cast<const std::uint8_t*>(in);
    std::size_t i = 0;
    for (; i + 8 <= count; i += 8) side_by_side<8>(bytes + i * sizeof(Vector), out + i);
    for (; i < count; ++i) side_by_side<1>(bytes + i * sizeof(Vector), out + i);
  }

 private:
  template <std::size_t kCount>
  void side_by_side(const std::uint8_t* in, Vector* out) const {
    Vector states[kCount];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kCount; ++i) {
      std::memcpy(&states[i], in + i * sizeof(Vector), sizeof(Vector));
      states[i] ^= keys_[0];
    }
    for (std::size_t round = 1; round < 10; ++round) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kCount; ++i) states[i] = Isa::round(states[i], keys_[round]);
    }
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kCount; ++i) out[i] = Isa::last_round(states[i], keys_[10]);
  }

  Vector keys_[11];
};

// The pair that a lane is to get.
[[gnu::always_inline]] inline __m128i lane_from(const void* pair) {
  return _mm_loadu_si128(static_cast<const __m128i*>(pair));
}

}  // namespace dppsi::ot::vole
