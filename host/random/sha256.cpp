#include "host/random/sha256.hpp"

#include <openssl/sha.h>

// OpenSSL's EVP calls cost more than a short message's hash does, so this takes its compression function.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace dppsi {

ShortHasher::ShortHasher(ByteSpan prefix, ShaLanes lanes) : prefix_bytes_(prefix.size()), lanes_(lanes) {
  SHA256_CTX state;
  SHA256_Init(&state);
  SHA256_Update(&state, prefix.data(), prefix.size());
  start_ = load<decltype(start_)>(state.h);
}

// Gives the one or two blocks that end a message of that size, and returns their bytes.
std::size_t ShortHasher::pad(ByteSpan rest, std::size_t size, std::uint8_t* blocks) const {
  const std::size_t end = rest.size() < kBlockBytes - 8 ? kBlockBytes : 2 * kBlockBytes;
  std::memset(blocks, 0, kBlockBytes);
  if (end > kBlockBytes) std::memset(blocks + kBlockBytes, 0, kBlockBytes);
  if (!rest.empty()) copy_short(blocks, rest.data(), rest.size());
  blocks[rest.size()] = 0x80;
  store(&blocks[end - 8], __builtin_bswap64(8 * (prefix_bytes_ + size)));
  return end;
}

// Messages of one block wait for each other, and so do those of two.
void ShortHasher::hash_each(std::span<const ByteSpan> messages, Digest* out) const {
  ShaBatch batches[2];
  std::size_t counts[2] = {};
  for (std::size_t i = 0; i < messages.size(); ++i) {
    const ByteSpan message = messages[i];
    if (lanes_ == nullptr || message.size() >= 2 * kBlockBytes - 8) {
      out[i] = (*this)(message);
      continue;
    }
    const std::size_t which = message.size() < kBlockBytes - 8 ? 0 : 1;
    pad(message, message.size(), batches[which].blocks[counts[which]]);
    batches[which].out[counts[which]++] = &out[i];
    if (counts[which] < ShaBatch::kSize) continue;
    lanes_(start_, batches[which], which + 1);
    counts[which] = 0;
  }
  for (std::size_t which = 0; which < 2; ++which) {
    for (std::size_t i = 0; i < counts[which]; ++i)
      *batches[which].out[i] = (*this)(messages[batches[which].out[i] - out]);
  }
}

Digest ShortHasher::operator()(ByteSpan message) const {
  const std::size_t whole = message.size() / kBlockBytes * kBlockBytes;
  std::uint8_t last[2 * kBlockBytes];
  const std::size_t end = pad(message.subspan(whole), message.size(), last);

  SHA256_CTX state;
  store(state.h, start_);
  for (std::size_t at = 0; at < whole; at += kBlockBytes) SHA256_Transform(&state, &message[at]);
  for (std::size_t at = 0; at < end; at += kBlockBytes) SHA256_Transform(&state, &last[at]);
  Digest digest;
  for (std::size_t i = 0; i < start_.size(); ++i) store(&digest[4 * i], __builtin_bswap32(state.h[i]));
  return digest;
}

}  // namespace dppsi

#pragma GCC diagnostic pop
