// One shard's table: the XOR of the columns that an id's band selects is the id's value. It is an oblivious
// key-value store (OKVS) on a random band matrix (Bienstock, Patel, Seo and Yeo, USENIX Security 2023).
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "host/sort/storage.hpp"
#include "protocol/okvs/shape.hpp"
#include "protocol/privacy/mechanism.hpp"

// The loops over bands are mostly shifts and counts of bits, which newer x86 CPUs have instructions for. The
// loader picks a version before a sanitizer has started. Such a function must not throw.
#if defined(__x86_64__) && __GNUC__ >= 12 && !defined(DPPSI_SANITIZED)
#define DPPSI_BAND_LOOP [[gnu::target_clones("default", "arch=x86-64-v3")]]
#else
#define DPPSI_BAND_LOOP
#endif

namespace dppsi {

using Band = std::array<std::uint64_t, kBandBits / 64>;

struct BandRow {
  Band band;
  std::uint32_t shard;
  std::uint32_t start;  // the column of the band's lowest bit
};

// A band lies in this many of the OKVS's blocks, from block start / 64 on.
constexpr std::size_t kBandBlocks = kBandBits / 64 + 1;

// The band's bits in the i-th of those blocks.
[[gnu::always_inline]] inline std::uint64_t band_in_block(const Band& band, std::uint64_t start,
                                                          std::size_t i) {
  const unsigned shift = start % 64;
  return (i < band.size() ? band[i] << shift : 0) | (i > 0 ? band[i - 1] >> 1 >> (63 - shift) : 0);
}

// The XOR of the columns that a band selects, in 65 look-ups. Each four columns have an OKVS of their 16
// XORs, and the band starts at that place among the first four.
template <class Value>
[[gnu::always_inline]] inline Value sum_selected(const Value* tables, const Band& band, unsigned place) {
  Value sum = tables[4 * kBandBits + band_in_block(band, place, band.size())];
#pragma GCC unroll 4
  for (std::size_t word = 0; word < kBandBits / 64; ++word) {
    const std::uint64_t bits = band_in_block(band, place, word);
#pragma GCC unroll 16
    for (int group = 0; group < 16; ++group) {
      // A rotation needs no copy of the bits, where a shift does.
      const std::uint64_t offset =
          std::rotr(bits, 4 * group - std::countr_zero(sizeof(Value))) & (15 * sizeof(Value));
      sum ^= *reinterpret_cast<const Value*>(
          reinterpret_cast<const std::uint8_t*>(tables + 256 * word + 16 * static_cast<std::size_t>(group)) +
          offset);
    }
  }
  return sum;
}

std::uint64_t look_up(const std::uint64_t* blocks, std::size_t value_bits, const Band& band,
                      std::uint64_t start);

// Gaussian elimination over GF(2), on a window of columns that moves up.
template <class Value>
class Eliminator {
 public:
  struct Pivot {
    Band band;  // zero for a free column; otherwise its lowest bit is this column's
    Value value;
  };

  // The rows start within that many columns.
  explicit Eliminator(std::size_t window) : pivots_(window + kBandBits) {}

  // False for a row that depends on earlier ones, which is dropped. `start` counts from the window's.
  [[gnu::always_inline]] bool add(std::size_t start, const Band& band, Value value) {
    for (auto [a, b, c, d] = band;;) {
      while (a == 0) [[unlikely]] {
          if ((b | c | d) == 0) return false;
          a = std::exchange(b, std::exchange(c, std::exchange(d, 0)));
          start += 64;
        }
      const unsigned shift = std::countr_zero(a);
      a = a >> shift | b << 1 << (63 - shift);
      b = b >> shift | c << 1 << (63 - shift);
      c = c >> shift | d << 1 << (63 - shift);
      d >>= shift;
      Pivot& pivot = pivots_[start += shift];
      if (pivot.band[0] == 0) {
        pivot = {{a, b, c, d}, value};
        return true;
      }
      a ^= pivot.band[0];
      b ^= pivot.band[1];
      c ^= pivot.band[2];
      d ^= pivot.band[3];
      value ^= pivot.value;
    }
  }

  // The window's columns, and those that its bands reach into.
  std::span<const Pivot> pivots() const { return pivots_; }

  void move_on() {
    std::fill(std::copy(pivots_.end() - kBandBits, pivots_.end(), pivots_.begin()), pivots_.end(), Pivot{});
  }
  void clear() { std::ranges::fill(pivots_, Pivot{}); }

 private:
  std::vector<Pivot> pivots_;
};

struct ShardSolver {
  using Pivot = Eliminator<std::uint64_t>::Pivot;

  const OkvsShape& shape;
  Mechanism& mechanism;
  const Key& coins;  // never stored: whoever could draw them again would learn exact membership
  Storage& storage;
  std::size_t window;  // columns; fewer than all take more passes over the rows

  // A uniform one of the OKVSs that give the rows their values.
  std::vector<std::uint64_t> solve(std::uint64_t shard, const Tape& rows) const;
};

}  // namespace dppsi
