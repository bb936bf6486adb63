#include "protocol/ot/extension/kernels.hpp"

#include <algorithm>

namespace dppsi::ot {
namespace {

using Vector16 = std::uint64_t __attribute__((vector_size(16)));
using Vector32 = std::uint64_t __attribute__((vector_size(32)));

// Everything is inlined into the entry points, and so is compiled for their instructions.
template <class Vector>
struct Loops {
  static constexpr std::size_t kParts = sizeof(Line) / sizeof(Vector);

  // A line in registers.
  struct Sum {
    Vector parts[kParts] = {};

    [[gnu::always_inline]] void add(const void* line) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kParts; ++i) parts[i] ^= static_cast<const Vector*>(line)[i];
    }

    [[gnu::always_inline]] void put(Line& line) const {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kParts; ++i) reinterpret_cast<Vector*>(&line)[i] = parts[i];
    }

    // One look-up for each four bits.
    template <std::size_t kGroups>
    [[gnu::always_inline]] void add_selected(const Line* tables, std::uint64_t bits) {
#pragma GCC unroll 16
      for (std::size_t group = 0; group < kGroups; ++group) {
        const std::uint64_t offset =
            (group < 2 ? bits << (6 - 4 * group) : bits >> (4 * group - 6)) & (15 * sizeof(Line));
        add(reinterpret_cast<const std::uint8_t*>(tables + 16 * group) + offset);
      }
    }

    [[gnu::always_inline]] void add_value(const Line* tables, const Block128& value) {
      add_selected<16>(tables, value[0]);
      add_selected<kValueGroups - 16>(tables + 256, value[1]);
    }
  };

  static constexpr std::size_t kValueGroups = divide_up(kValueBits, 4);

  // The 16 XORs of each four lines.
  [[gnu::always_inline]] static void tabulate(const Line* lines, std::size_t groups, Line* tables) {
    for (std::size_t group = 0; group < groups; ++group) {
      Sum sum;
      sum.put(tables[16 * group]);
#pragma GCC unroll 16
      for (unsigned step = 1; step < 16; ++step) {
        sum.add(&lines[4 * group + __builtin_ctz(step)]);
        sum.put(tables[16 * group + (step ^ (step >> 1))]);
      }
    }
  }

  // Three of the six steps of a transposition, on eight lines that are `kUnit` apart.
  template <unsigned kUnit>
  [[gnu::always_inline]] static void swap_bits(Line* lines) {
    for (std::size_t part = 0; part < kParts; ++part) {
      Vector rows[8];
#pragma GCC unroll 8
      for (unsigned i = 0; i < 8; ++i) rows[i] = reinterpret_cast<Vector*>(lines + i * kUnit)[part];
#pragma GCC unroll 3
      for (unsigned step = 0; step < 3; ++step) {
        const unsigned gap = 1U << step;
        const std::uint64_t low = ~std::uint64_t{0} / ((std::uint64_t{1} << (gap * kUnit)) + 1);
#pragma GCC unroll 8
        for (unsigned i = 0; i < 8; ++i) {
          if ((i & gap) != 0) continue;
          const Vector swapped = ((rows[i] >> (gap * kUnit)) ^ rows[i + gap]) & low;
          rows[i + gap] ^= swapped;
          rows[i] ^= swapped << (gap * kUnit);
        }
      }
#pragma GCC unroll 8
      for (unsigned i = 0; i < 8; ++i) reinterpret_cast<Vector*>(lines + i * kUnit)[part] = rows[i];
    }
  }

  // Word w of 64 lines is a square of bits. This transposes all eight squares.
  [[gnu::always_inline]] static void transpose(Line* lines) {
    for (std::size_t i = 0; i < 8; ++i) swap_bits<8>(lines + i);
    for (std::size_t i = 0; i < 8; ++i) swap_bits<1>(lines + 8 * i);
  }

  [[gnu::always_inline]] static void encode(const Code& code, const Block128* columns, std::size_t tiles,
                                            Line* out) {
    Line planes[128];
    Line tables[16 * kValueGroups];
    for (std::size_t tile = 0; tile < tiles; ++tile, columns += kPlanes) {
      for (std::size_t column = 0; column < kPlanes; ++column) {
        planes[column % 64].words[column / 64] = columns[column][0];
        planes[64 + column % 64].words[column / 64] = columns[column][1];
      }
      transpose(planes);
      transpose(planes + 64);
      for (std::size_t bit = 0; bit < kValueBits; ++bit) out[(kPlanes + bit) * tiles + tile] = planes[bit];
      tabulate(planes, kValueGroups, tables);
      for (std::size_t plane = 0; plane < kPlanes; ++plane) {
        Sum sum;
        sum.add_value(tables, code.taps[plane]);
        sum.put(out[plane * tiles + tile]);
      }
    }
  }

  // The 512 columns that start at that byte of each plane.
  [[gnu::always_inline]] static void load_tile(const Planes& planes, std::size_t offset, Line* columns) {
    Line lines[64];
    for (std::size_t word = 0; word < 8; ++word) {
      for (std::size_t i = 0; i < 64; ++i) {
        const std::uint8_t* source = planes.starts[64 * word + i] + offset;
        if (offset + sizeof(Line) <= planes.bytes) {
          __builtin_prefetch(source + 2 * sizeof(Line) - 1);
          std::memcpy(&lines[i], source, sizeof(Line));
        } else {
          std::memcpy(&(lines[i] = {}), source, planes.bytes - offset);
        }
      }
      transpose(lines);
      for (std::size_t i = 0; i < 64; ++i) {
#pragma GCC unroll 8
        for (std::size_t block = 0; block < 8; ++block)
          columns[64 * block + i].words[word] = lines[i].words[block];
      }
    }
  }

  // Walks the columns in blocks of 64. A block's tables fit the first cache, and serve all the rows whose
  // bands cross it.
  [[gnu::always_inline]] static void decode(const Planes& planes, const CodeWords* words, const Row* rows,
                                            const std::uint32_t* starts, std::size_t count, Line* out) {
    Line tables[16 * kValueGroups];
    if (words != nullptr) tabulate(words->data(), kValueGroups, tables);
    for (std::size_t i = 0; i < count; ++i) {
      Sum sum;
      if (words != nullptr) sum.add_value(tables, rows[i].value);
      sum.put(out[i]);
    }

    Line columns[kPlanes];
    std::size_t tile = SIZE_MAX;
    for (std::size_t first = 0, end = 0, block = 0; first < count;) {
      block = std::max<std::size_t>(block, starts[first] / 64);
      while (end < count && starts[end] / 64 <= block) ++end;
      if (tile != block / 8) load_tile(planes, (tile = block / 8) * sizeof(Line), columns);
      tabulate(columns + block % 8 * 64, 16, tables);
      for (std::size_t i = first; i < end; ++i) {
        const std::uint64_t bits = band_in_block(rows[i].band, starts[i], block - starts[i] / 64);
        Sum sum;
        sum.add(&out[i]);
        if (static_cast<std::uint32_t>(bits) != 0) sum.template add_selected<8>(tables, bits);
        if (bits >> 32 != 0) sum.template add_selected<8>(tables + 128, bits >> 32);
        sum.put(out[i]);
      }
      for (++block; first < end && starts[first] / 64 + kBandBlocks <= block;) ++first;
    }
  }
};

void encode_portable(const Code& code, const Block128* columns, std::size_t tiles, Line* out) {
  Loops<Vector16>::encode(code, columns, tiles, out);
}

void decode_portable(const Planes& planes, const CodeWords* words, const Row* rows,
                     const std::uint32_t* starts, std::size_t count, Line* out) {
  Loops<Vector16>::decode(planes, words, rows, starts, count, out);
}

#ifdef __x86_64__
[[gnu::target("avx2,bmi2")]] void encode_avx2(const Code& code, const Block128* columns, std::size_t tiles,
                                              Line* out) {
  Loops<Vector32>::encode(code, columns, tiles, out);
}

[[gnu::target("avx2,bmi2")]] void decode_avx2(const Planes& planes, const CodeWords* words, const Row* rows,
                                              const std::uint32_t* starts, std::size_t count, Line* out) {
  Loops<Vector32>::decode(planes, words, rows, starts, count, out);
}
#endif

}  // namespace

const Kernels& kernels_for([[maybe_unused]] std::string_view engine) {
  static constexpr Kernels kPortable{"portable", encode_portable, decode_portable};
#ifdef __x86_64__
  static constexpr Kernels kAvx2{"avx2", encode_avx2, decode_avx2};
  if (engine != kPortable.name && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
    return kAvx2;
#endif
  return kPortable;
}

}  // namespace dppsi::ot
