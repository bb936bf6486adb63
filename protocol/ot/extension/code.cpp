#include "protocol/ot/extension/code.hpp"

#include <algorithm>
#include <set>

namespace dppsi::ot {
namespace {

constexpr unsigned kOrder = kPlanes - 1;
constexpr unsigned kLastRoot = 126;

// In GF(2^9), where a^9 = a^4 + 1.
unsigned multiply(unsigned a, unsigned b) {
  unsigned product = 0;
  for (; b != 0; b >>= 1, a = (a << 1) ^ (a >> 8) * 0x211) product ^= (b & 1) * a;
  return product;
}

// The product of x + r over the roots and their conjugates, whose coefficients are all 0 or 1.
std::vector<unsigned> generator() {
  std::set<unsigned> roots;
  for (unsigned exponent = 1, power = 2; exponent <= kLastRoot; ++exponent, power = multiply(power, 2)) {
    for (unsigned root = power; roots.insert(root).second;) root = multiply(root, root);
  }
  std::vector<unsigned> terms = {1};
  for (const unsigned root : roots) {
    terms.insert(terms.begin(), 0);
    for (std::size_t i = 0; i + 1 < terms.size(); ++i) terms[i] ^= multiply(terms[i + 1], root);
  }
  return terms;
}

Code make_code() {
  const std::vector<unsigned> terms = generator();
  Code made{kPlanes, kValueBits, {}, {}};
  for (std::size_t bit = 0; bit < kValueBits; ++bit) {
    for (std::size_t degree = 0; degree < terms.size(); ++degree) {
      for (const std::size_t plane : {bit + degree, std::size_t{kOrder}}) {
        made.words[bit].words[plane / 64] ^= std::uint64_t{terms[degree]} << (plane % 64);
        made.taps[plane][bit / 64] ^= std::uint64_t{terms[degree]} << (bit % 64);
      }
    }
  }
  return made;
}

}  // namespace

const Code& bch_code() {
  static const Code made = make_code();
  return made;
}

const Code& repetition_code() {
  static const Code made = [] {
    Code code{128, 1, {Line{{UINT64_MAX, UINT64_MAX}}}, {}};
    std::fill_n(code.taps.begin(), code.planes, Block128{1});
    return code;
  }();
  return made;
}

}  // namespace dppsi::ot
