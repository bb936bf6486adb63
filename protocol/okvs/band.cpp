#include "protocol/okvs/band.hpp"

#include <algorithm>
#include <ranges>

namespace dppsi {
namespace {

using Pivot = ShardSolver::Pivot;

// Four bits of the value at a time.
[[gnu::always_inline]] inline std::uint64_t value_at(const std::uint64_t* blocks, std::size_t value_bits,
                                                     const Band& band, std::uint64_t start) {
  using FourWords = std::uint64_t __attribute__((vector_size(32), aligned(8), may_alias));
  std::uint64_t masks[kBandBlocks];
  for (std::size_t i = 0; i < kBandBlocks; ++i) masks[i] = band_in_block(band, start, i);
  std::uint64_t value = 0;
  std::size_t bit = 0;
  for (; bit + 4 <= value_bits; bit += 4) {
    FourWords chosen{};
    for (std::size_t i = 0; i < kBandBlocks; ++i)
      chosen ^= *reinterpret_cast<const FourWords*>(&blocks[i * value_bits + bit]) & masks[i];
    for (std::size_t i = 0; i < 4; ++i)
      value |= static_cast<std::uint64_t>(__builtin_parityll(chosen[i])) << (bit + i);
  }
  for (; bit < value_bits; ++bit) {
    std::uint64_t chosen = 0;
    for (std::size_t i = 0; i < kBandBlocks; ++i) chosen ^= blocks[i * value_bits + bit] & masks[i];
    value |= static_cast<std::uint64_t>(__builtin_parityll(chosen)) << bit;
  }
  return value;
}

DPPSI_BAND_LOOP std::uint64_t look_up_one(const std::uint64_t* blocks, std::size_t value_bits,
                                          const Band& band, std::uint64_t start) {
  return value_at(blocks, value_bits, band, start);
}

// Changes a pivot's own column so that its row holds. Every later column is final by then.
DPPSI_BAND_LOOP void substitute(std::span<const Pivot> pivots, std::uint64_t first_column,
                                std::size_t value_bits, std::uint64_t* okvs) {
  for (std::size_t i = pivots.size(); i-- > 0;) {
    if (pivots[i].band[0] == 0) continue;
    const std::uint64_t column = first_column + i;
    std::uint64_t* blocks = okvs + column / 64 * value_bits;
    const std::uint64_t wrong = value_at(blocks, value_bits, pivots[i].band, column) ^ pivots[i].value;
    for (std::size_t bit = 0; bit < value_bits; ++bit) blocks[bit] ^= ((wrong >> bit) & 1) << (column % 64);
  }
}

// The rows come in no order, so the pivots that each will meet are fetched ahead.
DPPSI_BAND_LOOP void eliminate(Eliminator<std::uint64_t>& eliminator, std::uint64_t first_column,
                               std::span<const BandRow> rows, const std::uint64_t* values) {
  constexpr std::size_t kAhead = 8;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (i + kAhead < rows.size()) {
      const Pivot* coming = &eliminator.pivots()[rows[i + kAhead].start - first_column];
      for (std::size_t line = 0; line < 4; ++line)
        __builtin_prefetch(reinterpret_cast<const char*>(coming) + 64 * line);
    }
    eliminator.add(rows[i].start - first_column, rows[i].band, values[i]);
  }
}

}  // namespace

std::uint64_t look_up(const std::uint64_t* blocks, std::size_t value_bits, const Band& band,
                      std::uint64_t start) {
  return look_up_one(blocks, value_bits, band, start);
}

// Whether a row was dropped depends on the ids, so nothing here counts or reports it.
std::vector<std::uint64_t> ShardSolver::solve(std::uint64_t shard, const Tape& rows) const {
  Random random(coins.derive("values", shard));
  Eliminator<std::uint64_t> eliminator(window);
  Tape earlier(storage);
  Bytes scratch;
  std::vector<BandRow> chosen;
  std::vector<std::uint64_t> values;
  std::uint64_t first = 0;
  for (;; first += window) {
    for (std::size_t chunk = 0; chunk < rows.chunks(); ++chunk) {
      const ByteSpan bytes = rows.read(chunk, scratch);
      chosen.clear();
      for (std::size_t at = 0; at < bytes.size(); at += sizeof(BandRow)) {
        if (const auto row = load<BandRow>(&bytes[at]); row.start - first < window) chosen.push_back(row);
      }
      values.resize(chosen.size());
      mechanism.draw_values(random, shape.values, values);
      eliminate(eliminator, first, chosen, values.data());
    }
    if (first + window + kBandBits > shape.columns) break;
    earlier.append(range_bytes(eliminator.pivots().first(window)), sizeof(Pivot));
    eliminator.move_on();
  }

  // A pivot near the end reads blocks past it, though its band selects nothing there.
  std::vector<std::uint64_t> okvs(shape.shard_words() + kBandBlocks * shape.values.bits);
  mechanism.draw_columns(coins.derive("columns", shard),
                         {reinterpret_cast<std::uint8_t*>(okvs.data()), shape.shard_bytes()});
  substitute(eliminator.pivots(), first, shape.values.bits, okvs.data());
  for (std::size_t chunk = earlier.chunks(); chunk-- > 0;) {
    Bytes bytes = copy_of(earlier.read(chunk, scratch));
    first -= bytes.size() / sizeof(Pivot);
    substitute(view_as<Pivot>(bytes), first, shape.values.bits, okvs.data());
  }
  okvs.resize(shape.shard_words());
  return okvs;
}

}  // namespace dppsi
