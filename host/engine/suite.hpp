// Builds the constant parts of hash-to-curve for one domain separation tag.
#pragma once

#include <algorithm>
#include <string_view>

#include "cuda/curve/sha512.hpp"
#include "cuda/curve/types.hpp"

namespace dppsi::curve {

// At 45 bytes or fewer, b_1 and b_2 take one SHA-512 block each.
constexpr std::string_view kProtocolDomain = "DPPSI-V01-curve25519_XMD:SHA-512_ELL2_RO_";

// The tag has at most 255 bytes. Hash-to-curve expands to 96 bytes; the limit is 128.
inline Suite make_suite(std::string_view domain, std::uint8_t expanded_size = 96) {
  Suite suite{};
  std::uint64_t zeros[16] = {};
  sha512_start(suite.midstate);
  sha512_compress(suite.midstate, zeros);

  const auto size = static_cast<std::uint32_t>(domain.size());
  suite.suffix[1] = expanded_size;
  std::copy(domain.begin(), domain.end(), suite.suffix + 3);
  suite.suffix[3 + size] = static_cast<std::uint8_t>(size);
  suite.suffix[4 + size] = 0x80;
  suite.suffix_size = size + 5;

  // The tag, its length and the 0x80 follow a 64-byte digest and a counter.
  for (std::uint32_t i = 0; i < size + 2; ++i) {
    suite.tail[(65 + i) / 8] |= std::uint64_t{suite.suffix[3 + i]} << (56 - 8 * ((65 + i) % 8));
  }
  const std::uint32_t input_size = 66 + size;
  suite.tail_blocks = (input_size + 17 + 127) / 128;
  suite.tail[suite.tail_blocks * 16 - 1] = std::uint64_t{input_size} * 8;
  return suite;
}

}  // namespace dppsi::curve
