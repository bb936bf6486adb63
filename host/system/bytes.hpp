// Byte buffers, and plain values laid out in them. Every supported machine is little-endian.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <stdexcept>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace dppsi {

static_assert(std::endian::native == std::endian::little);

using Bytes = std::vector<std::uint8_t>;
using ByteSpan = std::span<const std::uint8_t>;
using Digest = std::array<std::uint8_t, 32>;
using Uint128 = unsigned __int128;

constexpr std::uint64_t kKiB = 1024;
constexpr std::uint64_t kMiB = 1024 * kKiB;

constexpr std::uint64_t divide_up(std::uint64_t a, std::uint64_t b) {
  return (a + b - 1) / b;
}

// Takes uniform words to values below the bound, and keeps their order.
constexpr std::uint64_t scale_down(std::uint64_t word, std::uint64_t bound) {
  return static_cast<std::uint64_t>((Uint128{word} * bound) >> 64);
}

template <class T>
T load(const void* source) {
  T value;
  std::memcpy(&value, source, sizeof value);
  return value;
}

template <class T>
void store(void* target, const T& value) {
  std::memcpy(target, static_cast<const void*>(&value), sizeof value);
}

template <class T>
ByteSpan value_bytes(const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  return {reinterpret_cast<const std::uint8_t*>(&value), sizeof value};
}

template <class Range>
ByteSpan range_bytes(const Range& range) {
  return {reinterpret_cast<const std::uint8_t*>(range.data()), range.size() * sizeof(*range.data())};
}

template <class Range>
std::span<std::uint8_t> writable_bytes(Range& range) {
  return {reinterpret_cast<std::uint8_t*>(range.data()), range.size() * sizeof(*range.data())};
}

inline std::string_view as_text(ByteSpan bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// A buffer's storage is aligned for any of the plain types used here.
template <class T>
std::span<T> view_as(Bytes& bytes) {
  return {reinterpret_cast<T*>(bytes.data()), bytes.size() / sizeof(T)};
}

template <std::size_t kEnd>
[[gnu::always_inline]] inline void copy_both_ends(std::uint8_t* to, const std::uint8_t* from,
                                                  std::size_t size) {
  std::memcpy(to, from, kEnd);
  std::memcpy(to + size - kEnd, from + size - kEnd, kEnd);
}

// For a few dozen bytes, overlapping copies of a fixed size beat a call to memcpy.
[[gnu::always_inline]] inline void copy_short(void* target, const void* source, std::size_t size) {
  auto* to = static_cast<std::uint8_t*>(target);
  const auto* from = static_cast<const std::uint8_t*>(source);
  if (size > 64 || size < 8) {
    std::memcpy(to, from, size);
  } else if (size > 32) {
    copy_both_ends<32>(to, from, size);
  } else if (size >= 16) {
    copy_both_ends<16>(to, from, size);
  } else {
    copy_both_ends<8>(to, from, size);
  }
}

inline Bytes copy_of(ByteSpan bytes) {
  return {bytes.begin(), bytes.end()};
}

inline void append(Bytes& target, ByteSpan bytes) {
  target.insert(target.end(), bytes.begin(), bytes.end());
}

}  // namespace dppsi
