// A request or a response: a head, points, and a checksum. They are the same in a file and on the wire.
#pragma once

#include "host/sort/storage.hpp"
#include "host/system/unfilled.hpp"
#include "protocol/party/sealed.hpp"

namespace dppsi {

// The struct is the layout.
struct PointHead {
  Stamp stamp;
  Digest index{};
  Digest
      request{};  // in a response, the checksum of what it answers; in a request, zeros or its authenticator
  std::uint64_t count = 0;
};

constexpr std::uint64_t point_file_bytes(std::uint64_t count) {
  return sizeof(PointHead) + count * sizeof(curve::Point) + sizeof(Digest);
}

// Fills the buffer unless the bytes end first, and returns the count.
using ByteSource = std::function<std::size_t(std::span<std::uint8_t>)>;
using ByteSink = std::function<void(ByteSpan)>;

struct PointFile {
  static constexpr std::size_t kChunkPoints = kChunkBytes / sizeof(curve::Point);

  // `admit` sees the head before any point is read, and may throw.
  static PointFile read(const ByteSource& source, FileKind kind, const std::string& name, Storage& storage,
                        const std::function<void(const PointHead&)>& admit);

  // "-" is standard input.
  static PointFile read(const std::string& path, FileKind kind, Storage& storage);

  // Both return the checksum.
  Digest write(const ByteSink& sink) const;
  Digest write(AtomicFile& file) const;

  // HMAC-SHA-256 under a partner's key, of a request's index and points.
  Digest authenticator(const Key& key) const;

  void copy(std::uint64_t first, std::span<curve::Point> out) const;

  PointHead head;
  Tape points;
  Digest checksum{};  // zero until it is known
};

}  // namespace dppsi
