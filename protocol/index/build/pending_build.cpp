#include "protocol/index/build/pending_build.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "protocol/index/origin.hpp"

namespace dppsi {
namespace {

constexpr const char* kPending = ".dppsi-pending";

File claim(const std::string& path) {
  File file = File::locked(path + kPending);
  if (!file) throw FileError("another build is writing " + path);
  return file;
}

void refuse_taken(const std::string& path) {
  if (name_is_taken(path))
    throw FileError(path +
                    " exists, and an index or a secret is never replaced. A new build spends epsilon again");
}

}  // namespace

Key index_secret(const Key& seed) {
  return seed.derive("index secret");
}

PendingBuild::PendingBuild(std::string index, std::string secret, const Key& fresh_seed)
    : index_(std::move(index)), secret_(std::move(secret)) {
  for (const std::string& path : {index_, secret_}) {
    if (path.empty() || path == "-")
      throw UsageError("--index and --secret each need the name of a new file");
  }
  refuse_overwrite(index_, secret_);
  if (!name_is_taken(secret_ + kPending)) {
    refuse_taken(index_);
    refuse_taken(secret_);
  }
  try {
    progress_ = claim(secret_);
    recover();
    if (whole_) return;
    refuse_taken(index_);
    refuse_taken(secret_);
    okvs_.truncate(0);
    progress_.truncate(0);
    record_.seed = load<Digest>(fresh_seed.bytes().data());
  } catch (const Error&) {
    // Files with content may yet be finished, by the command that wrote them.
    for (const File* file : {&okvs_, &progress_}) {
      if (*file && file->size() == 0) unlink(file->name().c_str());
    }
    throw;
  }
}

void PendingBuild::recover() {
  std::optional<Progress> found;
  if (progress_.size() == sizeof(Stamp) + sizeof(Progress) + sizeof(Digest)) {
    try {
      found = read_sealed<Progress>(progress_, FileKind::unfinished_build);
    } catch (const FileError&) {  // NOLINT(bugprone-empty-catch): a torn write, so nothing was paid for
    }
  }
  named_ = found && name_is_taken(index_);
  okvs_ = named_ ? File(index_, O_RDONLY | O_NONBLOCK) : claim(index_);
  const Workers workers(usable_threads(0));
  if (!found || !has_whole_okvs(okvs_, found->head, workers)) {
    if (named_) okvs_ = {};
    return;
  }
  record_ = *found;
  if (name_is_taken(secret_) &&
      read_sealed<StoredSecret>(File(secret_, O_RDONLY), FileKind::secret).index != found->head.digest)
    refuse_taken(secret_);
  whole_ = found->head;
}

PendingBuild::~PendingBuild() {
  if (!whole_) remove_files();
  wipe(record_.seed);
}

void PendingBuild::remove_files() {
  unlink(progress_.name().c_str());
  if (!named_) unlink(okvs_.name().c_str());
}

void PendingBuild::require_same(const Digest& fingerprint) const {
  if (fingerprint == record_.fingerprint) return;
  throw PrivacyError(
      fmt::format("a build of {} was stopped with its table whole, and had other ids or settings. Run that "
                  "command again to finish "
                  "it. Removing {} starts afresh, and spends epsilon again if that table was charged",
                  index_, progress_.name()));
}

void PendingBuild::store_shard(const IndexHead& head, std::uint64_t shard, ByteSpan okvs) {
  okvs_.write_at(head.offset_of(shard), okvs);
  const Digest digest = Checksum().add(okvs).finish();
  const std::lock_guard lock(mutex_);
  digests_.resize(head.shape.shards);
  digests_[shard] = digest;
}

// The OKVS gets its head, and so can be read as an index, only once it is paid for.
void PendingBuild::complete(IndexHead head, const Digest& fingerprint) {
  head.digest = head.digest_with(digests_);
  okvs_.sync();
  sync_folder_of(okvs_.name());
  record_.head = head;
  record_.fingerprint = fingerprint;
  Bytes bytes = seal(FileKind::unfinished_build, value_bytes(record_));
  progress_.write_at(0, bytes);
  wipe(bytes);
  progress_.sync();
  sync_folder_of(progress_.name());
  whole_ = head;
}

StoredSecret PendingBuild::stored_secret() const {
  return {record_.head.digest, load<Digest>(index_secret(seed()).bytes().data())};
}

void PendingBuild::publish() {
  if (!name_is_taken(secret_))
    write_secret(secret_, AtomicFile::Kind::new_secret, FileKind::secret, value_bytes(stored_secret()));
  if (!named_) {
    okvs_.write_at(0, value_bytes(record_.head));
    mark_as_built(okvs_);
    okvs_.sync();
    rename_to_new(okvs_.name(), index_);
    named_ = true;
  }
  remove_files();
}

}  // namespace dppsi
