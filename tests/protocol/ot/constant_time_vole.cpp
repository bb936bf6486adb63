// Run under Valgrind: delta and the receiver's bits are marked undefined, and so is every place and noise
// that comes of them. The argument is an engine's name, or "leaky" for a variant that indexes by a tree's
// place.
#include <valgrind/memcheck.h>

#include "protocol/ot/vole/tokens.hpp"
#include "tests/support/ot_shard.hpp"
#include "tests/support/vole_pair.hpp"

namespace {

using namespace dppsi;
namespace vole = ot::vole;

void grow_by_index(const Digest& keys, unsigned levels, const vole::Tree& tree, vole::Pair* leaves,
                   vole::Element* elements) {
  vole::kernels_for("auto").grow_punctured(keys, levels, tree, leaves, elements);
  elements[tree.place] = tree.noise;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string name = argc > 1 ? argv[1] : "";
  vole::Kernels kernels = vole::kernels_for(name);
  if (name == "leaky") kernels.grow_punctured = grow_by_index;
  Key bits;
  vole::Pair delta{};
  VALGRIND_MAKE_MEM_UNDEFINED(&bits, sizeof bits);
  VALGRIND_MAKE_MEM_UNDEFINED(&delta, sizeof delta);

  // The portable product is slow, and its loops are those of the others.
  test::VolePair both(name == "auto" ? 70000 : 1000, kernels, kernels, Key(), bits, delta);
  both.run();
  const ot::StoreShape shape(600);
  const ot::Hashes hashes(Digest{1});
  std::vector<vole::Pair> pairs(shape.columns + vole::kMostLanes);
  std::vector<vole::Element> elements(pairs.size());
  std::vector<ot::Entry> entries = test::entries_of(hashes, 0, 600);
  both.receiver->columns(0, pairs, elements.data());
  vole::TokenMaker(kernels, hashes, shape).make(pairs.data(), entries);
  entries = test::entries_of(hashes, 0, 600);
  both.sender->columns(0, pairs, nullptr);
  kernels.add_multiples(delta, elements.data(), pairs.size(), pairs.data());
  vole::TokenMaker(kernels, hashes, shape, &delta).make(pairs.data(), entries);
  return 0;
}
