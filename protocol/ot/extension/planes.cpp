#include "protocol/ot/extension/planes.hpp"

#include "host/system/unfilled.hpp"

namespace dppsi::ot {
namespace {

// Each token is a hash of a label, the entry's digest and its line.
void hash_lines(std::span<Entry> entries, const Line* lines) {
  constexpr std::size_t kAtOnce = 64;
  const ShortHasher hasher;
  for (std::size_t first = 0; first < entries.size(); first += kAtOnce) {
    const std::size_t count = std::min(kAtOnce, entries.size() - first);
    std::uint8_t inputs[kAtOnce][8 + Entry::kDigestBytes + sizeof(Line)];
    ByteSpan messages[kAtOnce];
    Digest digests[kAtOnce];
    for (std::size_t i = 0; i < count; ++i) {
      store(inputs[i], std::array{'d', 'p', 'p', 's', 'i', 't', 'o', 'k'});
      std::memcpy(&inputs[i][8], &entries[first + i], Entry::kDigestBytes);
      store(&inputs[i][8 + Entry::kDigestBytes], lines[first + i]);
      messages[i] = inputs[i];
    }
    hasher.hash_each({messages, count}, digests);
    for (std::size_t i = 0; i < count; ++i) entries[first + i].seed = load<Block128>(digests[i].data());
  }
}

}  // namespace

void mask_planes(const SeedPairs& seeds, std::uint64_t shard, std::size_t message, const Planes& planes,
                 Bytes& out) {
  const std::size_t size = planes.bytes;
  Aes aes(Aes::Mode::counter);
  out.resize(kPlanesPerMessage * size);
  for (std::size_t i = 0; i < kPlanesPerMessage; ++i) {
    const std::size_t plane = message * kPlanesPerMessage + i;
    std::uint8_t* const own = planes.starts[plane];
    std::uint8_t* const sent = &out[i * size];
    apply_stream(aes, seeds[1][plane], shard, {own, size}, sent);
    std::memset(own, 0, size);
    apply_stream(aes, seeds[0][plane], shard, {own, size}, own);
    for (std::size_t at = 0; at < size; ++at) sent[at] ^= own[at];
  }
}

Choices::Choices(const Key& secret) {
  secret.apply_stream(0, {reinterpret_cast<std::uint8_t*>(bits.words), sizeof bits.words});
  for (std::size_t i = 0; i < words.size(); ++i) {
    for (std::size_t w = 0; w < std::size(bits.words); ++w)
      words[i].words[w] = bch_code().words[i].words[w] & bits.words[w];
  }
}

void unmask_planes(const Seeds& seeds, const Choices& choices, std::uint64_t shard, std::size_t message,
                   const Planes& planes) {
  const std::size_t size = planes.bytes;
  Aes aes(Aes::Mode::counter);
  for (std::size_t plane = message * kPlanesPerMessage; plane < (message + 1) * kPlanesPerMessage; ++plane) {
    std::uint8_t* const bytes = planes.starts[plane];
    const auto mask = static_cast<std::uint8_t>(mask_of(choices.bits, plane));
    for (std::size_t at = 0; at < size; ++at) bytes[at] &= mask;
    apply_stream(aes, seeds[plane], shard, {bytes, size}, bytes);
  }
}

void TokenMaker::make(const Planes& planes, std::span<Entry> entries) const {
  Unfilled<Row> rows(entries.size());
  Unfilled<std::uint32_t> starts(entries.size());
  Unfilled<Line> decoded(entries.size());
  expand(hashes.store_key(), entries, rows.data());
  for (std::size_t i = 0; i < entries.size(); ++i) starts[i] = shape.start_of(entries[i].position);
  kernels.decode(planes, words, rows.data(), starts.data(), entries.size(), decoded.data());
  hash_lines(entries, decoded.data());
}

}  // namespace dppsi::ot
