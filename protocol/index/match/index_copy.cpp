#include "protocol/index/match/index_copy.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>
#include <thread>

#include "host/system/protected_files.hpp"
#include "protocol/index/origin.hpp"

namespace dppsi {
namespace {

bool starts_with_head(const std::string& path, const IndexHead& head) {
  const File file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC), path);
  Bytes start(sizeof head);
  return file && file.read_at(0, start) == start.size() && std::ranges::equal(start, value_bytes(head));
}

}  // namespace

IndexCopy::IndexCopy(std::string path, Resources& resources) : path_(std::move(path)), resources_(resources) {
  if (path_ == "-") throw UsageError("--index needs the name of a file");
  open_stored(true);
}

void IndexCopy::open_stored(bool warns) {
  if (std::error_code ignored; path_.empty() || !std::filesystem::exists(path_, ignored)) return;
  File file(path_, O_RDONLY | O_NONBLOCK);
  if (!std::filesystem::is_regular_file(path_))
    throw FileError(path_ + " is not a file, so it cannot hold an index");
  Bytes start(sizeof(Stamp));
  start.resize(file.read_at(0, start));
  if (start.empty()) return;
  if (!std::ranges::equal(start, value_bytes(stamp_of(FileKind::index)).first(start.size())))
    check_stamp(start, FileKind::index, path_);
  try {
    index_.emplace(std::move(file), resources_.workers);
  } catch (const FileError& error) {
    if (warns) resources_.monitor.warn(std::string(error.what()) + "; downloading it again");
  }
}

// Matches that share a copy download it one at a time.
void IndexCopy::claim_part() {
  if (path_.empty()) part_ = File::unnamed(spill_folder(resources_.options.temp_dir));
  const std::string part = path_ + ".dppsi-part";
  if (!part_) {
    refuse_protected(part, "index");
    refuse_to_replace_original(part);
  }
  while (!part_ && !(part_ = File::locked(part))) {
    resources_.monitor.check();
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
}

const IndexFile& IndexCopy::fetch(const IndexHead& head, Conversation& talk) {
  if (holding(head) != nullptr) return *index_;
  refuse_to_replace_original(path_);
  if (!part_) {
    claim_part();
    // Another match may have downloaded it meanwhile.
    if (starts_with_head(path_, head)) open_stored(false);
  }
  if (holding(head) != nullptr) {
    unlink(std::exchange(part_, {}).name().c_str());
    return *index_;
  }
  // The earlier part may be what is damaged.
  const bool had_part = part_.size() > 0;
  if (!download(head, talk) && !(had_part && download(head, talk)))
    throw PeerError("the index that the peer sent fails its checksum");
  if (index_) {
    resources_.monitor.warn(fmt::format("the copy of index {} was stale, and is now index {}",
                                        short_name(index_->head().digest), short_name(head.digest)));
  }
  if (!path_.empty()) {
    mark_as_copy(part_, head.digest);
    part_.sync();
    refuse_protected(path_, "index");
    refuse_to_replace_original(path_);
    if (rename(part_.name().c_str(), path_.c_str()) != 0) throw_errno("create", path_);
  }
  return index_.emplace(std::exchange(part_, {}), head);
}

bool IndexCopy::download(const IndexHead& head, Conversation& talk) {
  const std::uint64_t size = index_bytes(head.shape);
  Bytes buffer(sizeof(IndexHead));
  buffer.resize(part_.read_at(0, buffer));
  if (!std::ranges::equal(buffer, value_bytes(head)) || part_.size() > size) {
    part_.truncate(0);
    part_.write_at(0, value_bytes(head));
  }
  std::uint64_t offset = part_.size();
  resumed_ = resumed_ || (downloaded_ == 0 && offset > sizeof(IndexHead));
  resources_.monitor.begin("download", size - offset);
  talk.send(value_bytes(Call{Call::Kind::download, offset}));
  talk.await_verdict();
  for (buffer.resize(256 * kKiB); offset < size;) {
    const std::size_t count =
        talk.receive_some(std::span(buffer).first(std::min<std::uint64_t>(buffer.size(), size - offset)));
    part_.write_at(offset, ByteSpan(buffer).first(count));
    offset += count;
    downloaded_ += count;
    resources_.monitor.advance(count);
  }
  if (has_whole_okvs(part_, head, resources_.workers)) return true;
  part_.truncate(0);
  return false;
}

}  // namespace dppsi
