#include "protocol/ot/vole/transfers.hpp"

namespace dppsi::ot::vole {
namespace {

// Each half is a square of bits, and both are transposed.
void transpose_squares(std::array<Wide128, 64>& rows) {
  for (unsigned gap = 1; gap < 64; gap *= 2) {
    const std::uint64_t low = ~std::uint64_t{0} / ((std::uint64_t{1} << gap) + 1);
    for (unsigned first = 0; first < 64; first += 2 * gap) {
      for (unsigned i = first; i < first + gap; ++i) {
        const Wide128 swapped = ((rows[i] >> gap) ^ rows[i + gap]) & low;
        rows[i + gap] ^= swapped;
        rows[i] ^= swapped << gap;
      }
    }
  }
}

}  // namespace

void Transfers::add(const Planes& planes, ByteSpan bits, std::size_t columns, const Workers& workers) {
  Shares shares(width * columns);
  workers.for_slices(columns, 4096, [&](std::size_t start, std::size_t count) {
    for (std::size_t first = start; first < start + count; first += 64) {
      std::array<Wide128, 64> rows{};
      for (std::size_t plane = 0; plane < 128; ++plane)
        rows[plane % 64][plane / 64] = load<std::uint64_t>(planes.starts[plane] + first / 8);
      transpose_squares(rows);
      for (std::size_t i = first; i < first + 64; ++i) {
        store(&shares[width * i], rows[i - first]);
        if (width > 1) shares[width * i + 1] = {(bits[i / 8] >> (i % 8)) & 1U, 0};
      }
    }
  });
  tape_.append(range_bytes(shares), sizeof(Pair));
}

Shares Transfers::read(std::uint64_t first, std::size_t count) const {
  Shares shares(width * count);
  tape_.copy(width * first * sizeof(Pair), writable_bytes(shares));
  return shares;
}

Shares Transfers::packed(std::size_t count, const Workers& workers) const {
  Shares sums(width * count);
  workers.for_slices(count, 64, [&](std::size_t first, std::size_t size) {
    const Shares shares = read(64 * first, 64 * size);
    for (std::size_t i = 0; i < width * size; ++i) {
      Wide128 sum{};
      for (std::size_t bit = 64; bit-- > 0;)
        sum = (sum << 1) ^ (-(sum >> 63) & 0x1b) ^
              load<Wide128>(&shares[(i / width * 64 + bit) * width + i % width]);
      store(&sums[width * first + i], sum);
    }
  });
  return sums;
}

}  // namespace dppsi::ot::vole
