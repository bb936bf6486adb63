// The extension of the base transfers to all the store's columns, and the tokens that come of it. In each
// column the receiver gets T, and the sender Q = T xor (s and the code word of the store's column).
#pragma once

#include "protocol/ot/extension/base_ot.hpp"
#include "protocol/ot/extension/kernels.hpp"

namespace dppsi::ot {

// Each shard has a range of counters of its own, so a stream never masks two stores.
inline void apply_stream(Aes& aes, const Block128& seed, std::uint64_t shard, ByteSpan in,
                         std::uint8_t* out) {
  aes.set_key(seed, {shard, 0}).encrypt(in, out);
}

// Gives one message of U. Its planes go from the code words' to T's.
void mask_planes(const SeedPairs& seeds, std::uint64_t shard, std::size_t message, const Planes& planes,
                 Bytes& out);

// The sender's bits s, and the code words under them.
struct Choices {
  explicit Choices(const Key& secret);

  Wiped<Line> bits{};
  Wiped<CodeWords> words;
};

// Turns one message's planes from U's into Q's. No branch or address depends on the choices.
void unmask_planes(const Seeds& seeds, const Choices& choices, std::uint64_t shard, std::size_t message,
                   const Planes& planes);

struct TokenMaker {
  const Kernels& kernels;
  const Hashes& hashes;
  const StoreShape shape;
  const CodeWords* words = nullptr;  // the sender's

  // Puts each entry's token in its seed's place. The entries ascend, and are in the planes' shard.
  void make(const Planes& planes, std::span<Entry> entries) const;
};

}  // namespace dppsi::ot
