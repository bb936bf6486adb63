// A party's first message in a measured table. It takes the place of the sizes, and is longer than they are.
#pragma once

#include "protocol/dh/messages.hpp"
#include "protocol/privacy/classes.hpp"

namespace dppsi {

// The struct is the wire layout. The sender's texts follow it, and the receiver leaves all but the first two
// at zero.
struct Declaration {
  std::uint64_t version = 1;
  std::uint64_t classes = 0;
  std::uint32_t columns = 0;
  std::uint32_t steps = 0;  // 0 without a sum
  double low = 0;
  double high = 0;
};

Bytes encode_declaration(const Classes& classes);

// These throw a PeerError. `own` is the role that reads it.
Declaration head_of_declaration(ByteSpan message, Role own);
Classes decode_declaration(ByteSpan message);

}  // namespace dppsi
