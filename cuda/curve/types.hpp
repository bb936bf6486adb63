// The plain data that crosses between the host and an engine.
#pragma once

#include <cstdint>

namespace dppsi::curve {

// A u-coordinate, little-endian, as X25519 encodes it. Every supported machine is little-endian.
struct Point {
  std::uint64_t words[4];
  bool operator==(const Point&) const = default;
};

// An X25519 secret. The ladder clamps it.
struct Scalar {
  std::uint32_t words[8];
};

// The first 128 bits of a hash, read as a big-endian number. Zero stands for a low-order point.
struct Tag {
  std::uint64_t high;
  std::uint64_t low;
  bool operator==(const Tag&) const = default;
};

// Byte strings laid end to end: string i is bytes[offsets[i]] up to bytes[offsets[i + 1]].
struct Messages {
  const std::uint8_t* bytes;
  const std::uint32_t* offsets;
};

// The parts of RFC 9380's expand_message_xmd that do not depend on the message.
struct Suite {
  std::uint64_t midstate[8];  // SHA-512 after the block of zeros that opens b_0
  std::uint64_t tail[48];     // the padded input of b_1 and b_2, less its digest and counter
  std::uint32_t tail_blocks;
  std::uint32_t suffix_size;
  std::uint8_t suffix[264];  // what follows the message in b_0, through the padding's 0x80
};

}  // namespace dppsi::curve
