#include "protocol/index/point_file.hpp"

#include <fcntl.h>
#include <sodium.h>
#include <unistd.h>

#include <algorithm>

#include "protocol/privacy/value_rule.hpp"

namespace dppsi {

PointFile PointFile::read(const ByteSource& source, FileKind kind, const std::string& name, Storage& storage,
                          const std::function<void(const PointHead&)>& admit) {
  Bytes buffer(sizeof(PointHead));
  buffer.resize(source(buffer));
  check_stamp(buffer, kind, name);
  if (buffer.size() < sizeof(PointHead)) throw_cut_short(kind, name);
  PointFile file{load<PointHead>(buffer.data()), Tape(storage)};
  if (file.head.count > kMostOkvsIds) throw_damaged(kind, name);
  admit(file.head);

  Checksum hash;
  hash.add(buffer);
  for (std::uint64_t first = 0; first < file.head.count; first += kChunkPoints) {
    buffer.resize(std::min<std::uint64_t>(kChunkPoints, file.head.count - first) * sizeof(curve::Point));
    if (source(buffer) < buffer.size()) throw_cut_short(kind, name);
    hash.add(buffer);
    file.points.append(buffer, sizeof(curve::Point));
  }
  if (source(file.checksum) < sizeof(Digest)) throw_cut_short(kind, name);
  if (file.checksum != hash.finish()) throw_damaged(kind, name);
  return file;
}

PointFile PointFile::read(const std::string& path, FileKind kind, Storage& storage) {
  const File file = path == "-" ? File(dup(STDIN_FILENO), "standard input") : File(path, O_RDONLY);
  const ByteSource source = [&](std::span<std::uint8_t> buffer) { return file.read_next(buffer); };
  PointFile points = read(source, kind, file.name(), storage, [](const PointHead&) {});
  if (std::uint8_t more[1]; source(more) > 0) throw_damaged(kind, file.name());
  return points;
}

Digest PointFile::write(const ByteSink& sink) const {
  const bool is_known = checksum != Digest{};
  Checksum hash;
  const auto put = [&](ByteSpan bytes) {
    if (!is_known) hash.add(bytes);
    sink(bytes);
  };
  put(value_bytes(head));
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < points.chunks(); ++chunk) put(points.read(chunk, scratch));
  const Digest digest = is_known ? checksum : hash.finish();
  sink(digest);
  return digest;
}

Digest PointFile::write(AtomicFile& file) const {
  return write([&](ByteSpan bytes) { file.write(as_text(bytes)); });
}

Digest PointFile::authenticator(const Key& key) const {
  Checksum hash;
  Bytes scratch;
  for (std::size_t chunk = 0; chunk < points.chunks(); ++chunk) hash.add(points.read(chunk, scratch));
  Bytes message = copy_of(value_bytes(head.stamp));
  append(message, head.index);
  append(message, hash.finish());
  Digest code;
  crypto_auth_hmacsha256(code.data(), message.data(), message.size(), key.bytes().data());
  return code;
}

void PointFile::copy(std::uint64_t first, std::span<curve::Point> out) const {
  points.copy(first * sizeof(curve::Point), writable_bytes(out));
}

}  // namespace dppsi
