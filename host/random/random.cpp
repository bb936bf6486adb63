#include "host/random/random.hpp"

#include <sodium.h>

#include "dppsi/error.hpp"

namespace dppsi {
namespace {

void start_sodium() {
  static const int status = sodium_init();
  if (status < 0) throw ResourceError("libsodium cannot start: the system's random generator is missing");
}

}  // namespace

Digest digest_of(ByteSpan bytes) {
  start_sodium();
  Digest digest;
  crypto_generichash(digest.data(), digest.size(), bytes.data(), bytes.size(), nullptr, 0);
  return digest;
}

void wipe(std::span<std::uint8_t> bytes) {
  if (!bytes.empty()) sodium_memzero(bytes.data(), bytes.size());
}

Key::Key(std::span<const std::uint8_t, 32> bytes) {
  start_sodium();
  std::memcpy(data(), bytes.data(), bytes.size());
}

Key::~Key() {
  sodium_memzero(&bits_, sizeof bits_);
}

Key Key::random() {
  start_sodium();
  Key key;
  randombytes_buf(key.data(), sizeof key.bits_);
  return key;
}

Key Key::derive(std::string_view label, std::uint64_t index) const {
  Bytes input = copy_of(value_bytes(index));
  append(input, range_bytes(label));
  Key key;
  crypto_generichash(key.data(), sizeof bits_, input.data(), input.size(), bytes().data(), sizeof bits_);
  return key;
}

void Key::apply_stream(std::uint64_t stream, std::span<std::uint8_t> text) const {
  crypto_stream_chacha20_xor(text.data(), text.data(), text.size(), value_bytes(stream).data(),
                             bytes().data());
}

std::uint64_t Key::hash64(ByteSpan input) const {
  std::uint8_t hash[8];
  crypto_shorthash_siphash24(hash, input.data(), input.size(), bytes().data());
  return load<std::uint64_t>(hash);
}

curve::Tag Key::hash128(ByteSpan input) const {
  std::uint8_t hash[16];
  crypto_shorthash_siphashx24(hash, input.data(), input.size(), bytes().data());
  return {load<std::uint64_t>(hash), load<std::uint64_t>(hash + 8)};
}

void Random::refill() {
  buffer_.fill(0);
  key_.apply_stream(stream_++, buffer_);
  used_ = 0;
}

}  // namespace dppsi
