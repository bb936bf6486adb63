// An index on disk: its head, then the OKVS of each shard.
#pragma once

#include "dppsi/index.hpp"
#include "host/ids/edition.hpp"
#include "host/system/workers.hpp"
#include "protocol/okvs/band.hpp"
#include "protocol/party/sealed.hpp"

namespace dppsi {

constexpr std::uint64_t kIndexShardIds = std::uint64_t{1} << 20;

inline OkvsShape index_shape(std::uint64_t size, const ValueRule& values) {
  return okvs_shape(size, values, {kIndexShardIds, 16});
}

// From what was hashed to the curve, and that point under the index's secret.
BandRow band_row(const OkvsShape& shape, const Digest& salt, ByteSpan message, const curve::Point& masked);

// The curve's generator G times a scalar. For an index's secret, it is the salt.
Digest times_generator(const Key& scalar);

struct IndexIds {
  std::uint8_t kind = 0;
  std::uint8_t origin = 0;
  std::uint8_t custom = 0;
  std::uint8_t flags = 0;  // which release 1.1 leaves at zero, and ignores
  std::uint16_t rules = 0;
  std::uint16_t parts = 0;

  static constexpr std::uint8_t kSaltBindsSecret = 1;
  static constexpr std::uint8_t kRulesOf12 = 2;
  static std::uint8_t flags_of(Edition edition) { return edition >= Edition::of_1_2 ? kRulesOf12 : 0; }
  Edition edition() const { return (flags & kRulesOf12) != 0 ? Edition::of_1_2 : Edition::of_1_1; }
};

// The struct is the layout.
struct IndexHead {
  Stamp stamp;
  OkvsShape shape;
  IndexIds ids;
  Digest salt{};
  Digest digest{};  // of the fields above, and then of each shard's own digest

  bool operator==(const IndexHead& other) const {
    return std::ranges::equal(value_bytes(*this), value_bytes(other));
  }
  bool binds_secret() const { return (ids.flags & IndexIds::kSaltBindsSecret) != 0; }
  Digest digest_with(std::span<const Digest> shards) const;
  std::uint64_t offset_of(std::uint64_t shard) const {
    return sizeof(IndexHead) + shard * shape.shard_bytes();
  }
};

static_assert(sizeof(IndexHead) == 144);

inline std::uint64_t index_bytes(const OkvsShape& shape) {
  return sizeof(IndexHead) + shape.shards * shape.shard_bytes();
}

// Throws a FileError for bytes that no build would write.
IndexHead parse_index_head(ByteSpan bytes, const std::string& name);

// Whether the file is as long as its head says, and its tables have the head's digest.
bool has_whole_okvs(const File& file, const IndexHead& head, const Workers& workers);

IndexInfo info_of(const IndexHead& head);

struct StoredSecret {
  Digest index{};
  std::array<std::uint8_t, 32> scalar{};
};

// Thread-safe.
class IndexFile {
 public:
  // Checks all of it, since a damaged table would give wrong answers in silence.
  IndexFile(File file, const Workers& workers);
  IndexFile(const std::string& path, const Workers& workers);

  // For a file that has just been checked.
  IndexFile(File file, const IndexHead& head)
      : file_(std::move(file)), checked_at_(last_change()), head_(head) {}

  const IndexHead& head() const { return head_; }
  const File& file() const { return file_; }

  std::uint64_t value_of(const BandRow& row) const;

  // Throws if the file has been written to since it was checked.
  void require_unchanged() const;

 private:
  std::array<std::int64_t, 3> last_change() const;

  File file_;
  std::array<std::int64_t, 3> checked_at_;
  IndexHead head_;
};

}  // namespace dppsi
