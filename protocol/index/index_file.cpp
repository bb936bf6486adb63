#include "protocol/index/index_file.hpp"

#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>

#include <cstddef>

#include "host/ids/normaliser.hpp"

namespace dppsi {
namespace {

template <std::size_t kBytes>
std::array<std::uint8_t, kBytes> hash_in(const char (&domain)[17], ByteSpan first, ByteSpan second) {
  crypto_generichash_blake2b_state state;
  crypto_generichash_blake2b_init_salt_personal(&state, nullptr, 0, kBytes, nullptr,
                                                reinterpret_cast<const unsigned char*>(domain));
  crypto_generichash_blake2b_update(&state, first.data(), first.size());
  crypto_generichash_blake2b_update(&state, second.data(), second.size());
  std::array<std::uint8_t, kBytes> hash;
  crypto_generichash_blake2b_final(&state, hash.data(), kBytes);
  return hash;
}

bool is_possible(const OkvsShape& shape) {
  if (shape.size > kMostOkvsIds || !shape.values.is_possible()) return false;
  const OkvsShape expected = index_shape(shape.size, shape.values);
  return shape.shards == expected.shards && shape.columns == expected.columns;
}

}  // namespace

BandRow band_row(const OkvsShape& shape, const Digest& salt, ByteSpan message, const curve::Point& masked) {
  const auto token = hash_in<32>("dppsi-idx1-token", message, value_bytes(masked));
  const auto bits = hash_in<48>("dppsi-idx1-band.", salt, token);
  const auto below = [&](std::size_t at, std::uint64_t bound) {
    return static_cast<std::uint32_t>(scale_down(load<std::uint64_t>(&bits[at]), bound));
  };
  return {load<Band>(bits.data()), below(32, shape.shards), below(40, shape.columns - kBandBits + 1)};
}

Digest times_generator(const Key& scalar) {
  Digest point;
  crypto_scalarmult_base(point.data(), scalar.bytes().data());
  return point;
}

Digest IndexHead::digest_with(std::span<const Digest> shards) const {
  return Checksum()
      .add(value_bytes(*this).first(offsetof(IndexHead, digest)))
      .add(range_bytes(shards))
      .finish();
}

IndexHead parse_index_head(ByteSpan bytes, const std::string& name) {
  check_stamp(bytes, FileKind::index, name);
  if (bytes.size() < sizeof(IndexHead)) throw_cut_short(FileKind::index, name);
  const auto head = load<IndexHead>(bytes.data());
  if (!is_possible(head.shape)) throw_damaged(FileKind::index, name);
  return head;
}

bool has_whole_okvs(const File& file, const IndexHead& head, const Workers& workers) {
  if (file.size() != index_bytes(head.shape)) return false;
  std::vector<Digest> digests(head.shape.shards);
  workers.for_each(digests.size(), [&](std::size_t shard) {
    Checksum hash;
    Bytes buffer(std::min(128 * kKiB, head.shape.shard_bytes()));
    for (std::uint64_t at = head.offset_of(shard), end = head.offset_of(shard + 1); at < end;
         at += buffer.size()) {
      buffer.resize(std::min<std::uint64_t>(buffer.size(), end - at));
      hash.add(ByteSpan(buffer).first(file.read_at(at, buffer)));
    }
    digests[shard] = hash.finish();
  });
  return head.digest_with(digests) == head.digest;
}

IndexInfo info_of(const IndexHead& head) {
  const OkvsShape& shape = head.shape;
  const bool exact = shape.values.epsilon == 0;
  return {.digest = hex_of(head.digest),
          .version = static_cast<std::uint32_t>(head.stamp.version),
          .size = shape.size,
          .bytes = index_bytes(shape),
          .epsilon = shape.values.finite_epsilon(),
          .delta = exact ? 0 : kOkvsDelta,
          .response = shape.values.response(),
          .value_bits = static_cast<std::uint32_t>(shape.values.bits),
          .yes_values = shape.values.yes_values,
          .shards = shape.shards,
          .columns = shape.columns,
          .id_type = std::string(id_type_name(head.ids.origin != 0 ? head.ids.origin : head.ids.kind)),
          .hash_ids = head.ids.origin != 0,
          .id_columns = head.ids.parts,
          .binds_secret = head.binds_secret()};
}

IndexFile::IndexFile(const std::string& path, const Workers& workers)
    : IndexFile(File(path, O_RDONLY | O_NONBLOCK), workers) {}

IndexFile::IndexFile(File file, const Workers& workers) : file_(std::move(file)), checked_at_(last_change()) {
  Bytes start(sizeof(IndexHead));
  start.resize(file_.read_at(0, start));
  head_ = parse_index_head(start, file_.name());
  if (file_.size() < index_bytes(head_.shape)) throw_cut_short(FileKind::index, file_.name());
  if (!has_whole_okvs(file_, head_, workers)) throw_damaged(FileKind::index, file_.name());
}

std::uint64_t IndexFile::value_of(const BandRow& row) const {
  const std::uint64_t bits = head_.shape.values.bits;
  std::uint64_t blocks[kBandBlocks * 64];
  const std::span bytes(reinterpret_cast<std::uint8_t*>(blocks), kBandBlocks * bits * 8);
  if (file_.read_at(head_.offset_of(row.shard) + row.start / 64 * bits * 8, bytes) != bytes.size())
    throw_cut_short(FileKind::index, file_.name());
  return look_up(blocks, bits, row.band, row.start);
}

std::array<std::int64_t, 3> IndexFile::last_change() const {
  struct stat status {};
  if (fstat(file_.descriptor(), &status) != 0) throw_errno("read", file_.name());
  return {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
}

void IndexFile::require_unchanged() const {
  if (last_change() != checked_at_) throw FileError(file_.name() + " changed while it was in use");
}

}  // namespace dppsi
