// Ids to points (RFC 9380's curve25519_XMD:SHA-512_ELL2_RO_), and points to tags.
#pragma once

#include <cstring>

#include "cuda/curve/elligator.hpp"
#include "cuda/curve/sha512.hpp"
#include "cuda/curve/types.hpp"

namespace dppsi::curve {

template <class F>
DPPSI_INLINE void set_lane(Word<F>& word, std::uint32_t lane, std::uint64_t value) {
  if constexpr (F::kLanes == 1) {
    word = value;
  } else {
    word[lane] = value;
  }
}

template <class F>
DPPSI_INLINE std::uint64_t get_lane(const Word<F>& word, std::uint32_t lane) {
  if constexpr (F::kLanes == 1) {
    return word;
  } else {
    return word[lane];
  }
}

// Copies what falls inside the block at `start` of a piece of the input that begins at `position`.
DPPSI_INLINE void copy_overlap(std::uint8_t* block, std::uint32_t start, const std::uint8_t* piece,
                               std::uint32_t position, std::uint32_t size) {
  const std::uint32_t from = position > start ? position : start;
  const std::uint32_t to = position + size < start + 128 ? position + size : start + 128;
  if (from < to) memcpy(block + (from - start), piece + (from - position), to - from);
}

// b_0 of expand_message_xmd for `count` messages from `first`, one per lane. Lanes whose message has
// ended keep their state while longer ones go on.
template <class F>
DPPSI_INLINE void hash_messages(const Suite& suite, Messages messages, std::uint32_t first,
                                std::uint32_t count, Word<F> (&state)[8]) {
  using W = Word<F>;
  DPPSI_UNROLL
  for (int i = 0; i < 8; ++i) state[i] = splat<W>(suite.midstate[i]);

  bool more = true;
  DPPSI_NO_UNROLL
  for (std::uint32_t start = 0; more; start += 128) {
    more = false;
    W block[16] = {};
    W active{};
    for (std::uint32_t lane = 0; lane < count; ++lane) {
      const std::uint32_t offset = messages.offsets[first + lane];
      const std::uint32_t size = messages.offsets[first + lane + 1] - offset;
      const std::uint32_t padded_end = size + suite.suffix_size + 16;
      if (start >= padded_end) continue;
      std::uint64_t raw[16] = {};
      auto* bytes = reinterpret_cast<std::uint8_t*>(raw);
      copy_overlap(bytes, start, messages.bytes + offset, 0, size);
      copy_overlap(bytes, start, suite.suffix, size, suite.suffix_size);
      if (start + 128 >= padded_end) {
        raw[15] = swap_bytes((std::uint64_t{128} + size + suite.suffix_size - 1) * 8);
      } else {
        more = true;
      }
      DPPSI_UNROLL
      for (int i = 0; i < 16; ++i) set_lane<F>(block[i], lane, raw[i]);
      set_lane<F>(active, lane, ~std::uint64_t{0});
    }
    W next[8];
    DPPSI_UNROLL
    for (int i = 0; i < 16; ++i) block[i] = swap_bytes(block[i]);
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) next[i] = state[i];
    sha512_compress(next, block);
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) state[i] = choose(active, next[i], state[i]);
  }
}

// Replaces b_(counter - 1) in `digest` with b_counter. For b_1, `digest` starts at zero.
template <class W>
DPPSI_INLINE void next_digest(const Suite& suite, const W (&b0)[8], std::uint64_t counter, W (&digest)[8]) {
  W state[8];
  sha512_start(state);
  DPPSI_NO_UNROLL
  for (std::uint32_t index = 0; index < suite.tail_blocks; ++index) {
    W block[16];
    DPPSI_UNROLL
    for (std::uint32_t i = 0; i < 16; ++i) block[i] = splat<W>(suite.tail[index * 16 + i]);
    if (index == 0) {
      DPPSI_UNROLL
      for (int i = 0; i < 8; ++i) block[i] = b0[i] ^ digest[i];
      block[8] |= counter << 56;
    }
    sha512_compress(state, block);
  }
  DPPSI_UNROLL
  for (int i = 0; i < 8; ++i) digest[i] = state[i];
}

// The first 128 bytes of expand_message_xmd, as big-endian words.
template <class F>
DPPSI_INLINE void expand_messages(const Suite& suite, Messages messages, std::uint32_t first,
                                  std::uint32_t count, Word<F> (&uniform)[16]) {
  Word<F> b0[8];
  hash_messages<F>(suite, messages, first, count, b0);
  Word<F> digest[8] = {};
  DPPSI_NO_UNROLL
  for (int half = 0; half < 2; ++half) {
    DPPSI_UNROLL
    for (int i = 0; i < 8; ++i) uniform[i] = digest[i];
    next_digest(suite, b0, half + 1, digest);
  }
  DPPSI_UNROLL
  for (int i = 0; i < 8; ++i) uniform[8 + i] = digest[i];
}

// Six big-endian words modulo p: the bits from 255 up count 19 times.
template <class F>
DPPSI_INLINE Factor<F> reduce_384(const Word<F>* w) {
  const Word<F> low[4] = {w[5], w[4], w[3], w[2]};
  const Word<F> high[4] = {(w[2] >> 63) | (w[1] << 1), (w[1] >> 63) | (w[0] << 1), w[0] >> 63, Word<F>{}};
  return F::scale_add(F::from_words(high), 19, F::product(F::from_words(low)));
}

template <class F>
DPPSI_ROUTINE Projective<F> hash_to_curve(const Suite& suite, Messages messages, std::uint32_t first,
                                          std::uint32_t count) {
  Word<F> uniform[16];
  expand_messages<F>(suite, messages, first, count, uniform);
  return map_to_curve<F>(reduce_384<F>(uniform), reduce_384<F>(uniform + 6));
}

template <class F>
DPPSI_INLINE Factor<F> load_points(const Point* points, std::uint32_t count) {
  Word<F> words[4] = {};
  for (std::uint32_t lane = 0; lane < count; ++lane) {
    DPPSI_UNROLL
    for (int i = 0; i < 4; ++i) set_lane<F>(words[i], lane, points[lane].words[i]);
  }
  return F::from_words(words);
}

template <class F>
DPPSI_INLINE void store(const Factor<F>& u, Point* points, std::uint32_t count) {
  Word<F> words[4];
  F::to_words(u, words);
  for (std::uint32_t lane = 0; lane < count; ++lane) {
    DPPSI_UNROLL
    for (int i = 0; i < 4; ++i) points[lane].words[i] = get_lane<F>(words[i], lane);
  }
}

// A tag is SHA-512("DPPSItag" || point), cut to 128 bits. The zero point gets the zero tag.
template <class F>
DPPSI_INLINE void store(const Factor<F>& u, Tag* tags, std::uint32_t count) {
  using W = Word<F>;
  W words[4];
  F::to_words(u, words);
  W block[16] = {splat<W>(0x4450505349746167)};
  DPPSI_UNROLL
  for (int i = 0; i < 4; ++i) block[1 + i] = swap_bytes(words[i]);
  block[5] = splat<W>(std::uint64_t{1} << 63);
  block[15] = splat<W>(std::uint64_t{40} * 8);
  W state[8];
  sha512_start(state);
  sha512_compress(state, block);
  const W keep = ~zero_mask(words[0] | words[1] | words[2] | words[3]);
  for (std::uint32_t lane = 0; lane < count; ++lane) {
    tags[lane] = {get_lane<F>(state[0] & keep, lane), get_lane<F>(state[1] & keep, lane)};
  }
}

}  // namespace dppsi::curve
