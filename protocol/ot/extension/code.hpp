// The codes whose words are extended. Any two words of one differ in at least 128 places.
#pragma once

#include "host/random/aes.hpp"

namespace dppsi::ot {

// The length and dimension of the longer code.
constexpr std::size_t kPlanes = 512;
constexpr std::size_t kValueBits = 85;

// A code word, a column of the extension, or 512 columns of one plane.
struct alignas(64) Line {
  std::uint64_t words[kPlanes / 64];

  std::uint64_t bit(std::size_t index) const { return (words[index / 64] >> (index % 64)) & 1; }
};

// The bits that are part of a value.
constexpr Block128 kValueMask = {UINT64_MAX, (std::uint64_t{1} << (kValueBits - 64)) - 1};

// Word i encodes the value that has bit i alone. They are padded with zeros to whole groups of four.
using CodeWords = std::array<Line, divide_up(kValueBits, 4) * 4>;

struct Code {
  std::size_t planes;
  std::size_t bits;
  CodeWords words;
  std::array<Block128, kPlanes> taps;  // for each plane, the bits of a value that add up to it
};

// The extended BCH code [512, 85, 128]. Word i is x^i g(x), and a parity bit last.
const Code& bch_code();

// [128, 1, 128], which gives plain correlated transfers (Ishai, Kilian, Nissim and Petrank, Crypto 2003).
const Code& repetition_code();

}  // namespace dppsi::ot
