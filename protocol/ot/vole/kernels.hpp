// The loops of silent VOLE, compiled for each width of vector. All give the same bytes, and in none does a
// branch or an address depend on a pair, an element, or a tree's place.
#pragma once

#include "protocol/ot/hashes.hpp"

namespace dppsi::ot::vole {

// An element is one of GF(2^64), modulo x^64 + x^4 + x^3 + x + 1.
using Element = std::uint64_t;
using Pair = Block128;

constexpr unsigned kMostLevels = 9;

// The widest vector's pairs.
constexpr std::size_t kMostLanes = 4;

// What a party needs to grow a tree again.
struct Tree {
  Pair root;  // the sender's

  // The receiver's. Bit d of the hidden leaf's place is its side at level d.
  std::uint64_t place;
  Element noise;
  std::array<Pair, kMostLevels + 1> sums;  // of the other side at each level, and then of all the leaves
};

// A round's secrets: a pair each for the sender. The receiver's pairs are each followed by {element, 0}.
struct Secrets {
  const Pair* pairs;
  std::uint64_t count;  // a power of two, up to 2^16
};

struct Kernels {
  const char* name;

  // The keys are those of the left and right children. It gives the sums of both sides at each level.
  void (*grow)(const Digest& keys, unsigned levels, const Tree& tree, Pair* leaves, Pair* sums);

  // The receiver's leaves, and its elements, which are zero but for the noise.
  void (*grow_punctured)(const Digest& keys, unsigned levels, const Tree& tree, Pair* leaves,
                         Element* elements);

  // Adds the matrix's rows from `first` on, times the secrets. The sender has no elements. In this and the
  // next, the count is a multiple of kMostLanes.
  void (*mix)(const Block128& key, std::uint64_t first, std::size_t count, const Secrets& secrets,
              Pair* pairs, Element* elements);

  // The sums of the pairs times their first weights, and times their second.
  std::array<Pair, 2> (*weigh)(const Block128& key, std::uint64_t first, std::size_t count,
                               const Pair* pairs);

  // Adds each element times the factor to its pair.
  void (*add_multiples)(const Pair& factor, const Element* elements, std::size_t count, Pair* pairs);

  // out[i] is the XOR of the columns that row i's band selects. The starts ascend. It reads up to kMostLanes
  // columns past a band's end.
  void (*decode)(const Pair* columns, const Row* rows, const std::uint32_t* starts, std::size_t count,
                 Pair* out);
};

extern const Kernels kPortable;
#ifdef __x86_64__
extern const Kernels kAesni;
extern const Kernels kAvx2;
extern const Kernels kAvx512;
#elif defined(__aarch64__)
extern const Kernels kPmull;
#endif

// Those that this CPU can run, fastest first.
std::vector<const Kernels*> usable_kernels();

// The fastest, unless the engine is "avx2" or "portable".
const Kernels& kernels_for(std::string_view engine);

}  // namespace dppsi::ot::vole
