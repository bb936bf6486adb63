// The loops over bit matrices, compiled for each width of vector. All give the same bytes.
#pragma once

#include "protocol/ot/extension/messages.hpp"
#include "protocol/ot/hashes.hpp"

namespace dppsi::ot {

// Where each plane of a shard's matrix starts.
struct Planes {
  std::array<std::uint8_t*, kPlanes> starts;
  std::size_t bytes;
};

struct Kernels {
  const char* name;

  // From 512 columns a tile. Line t of plane j goes to out[j * tiles + t]: first the 512 planes of the
  // columns' code words, and then the columns' own 85.
  void (*encode)(const Code& code, const Block128* columns, std::size_t tiles, Line* out);

  // out[i] is the XOR of the columns that row i's band selects, and of the `words` that its value selects, if
  // there are any. The starts ascend. No branch or address depends on the planes or the words.
  void (*decode)(const Planes& planes, const CodeWords* words, const Row* rows, const std::uint32_t* starts,
                 std::size_t count, Line* out);
};

// The fastest that the CPU has, unless the engine is "portable".
const Kernels& kernels_for(std::string_view engine);

}  // namespace dppsi::ot
