#include "host/sort/storage.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <openssl/evp.h>
#include <sys/mman.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <memory>
#include <system_error>

#include "dppsi/error.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kSlabBytes = 4 * kMiB;

}  // namespace

Storage::Storage(std::uint64_t budget_bytes, std::string temp_dir)
    : budget_chunks_(budget_bytes / kChunkBytes), temp_dir_(std::move(temp_dir)) {}

Storage::~Storage() {
  for (void* slab : slabs_) munmap(slab, kSlabBytes);
}

Chunk Storage::allocate() {
  const std::lock_guard lock(mutex_);
  if (free_.empty()) {
    void* slab = mmap(nullptr, kSlabBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (slab == MAP_FAILED) throw ResourceError("out of memory: set a lower --memory-limit to spill to disk");
    slabs_.push_back(slab);
    // A small run needs only a little of the first slab, and would pay for clearing whole huge pages.
    madvise(slab, kSlabBytes, slabs_.size() > 1 ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    for (std::size_t end = kSlabBytes; end > 0; end -= kChunkBytes) {
      free_.push_back(static_cast<std::uint8_t*>(slab) + end - kChunkBytes);
    }
  }
  const Chunk chunk{.memory = free_.back()};
  free_.pop_back();
  ++in_use_;
  return chunk;
}

void Storage::release(Chunk& chunk) {
  if (chunk.memory == nullptr && chunk.nonce == 0) return;
  const std::lock_guard lock(mutex_);
  if (chunk.memory == nullptr) {
    free_slots_.push_back(chunk.slot);
    chunk.nonce = 0;
    return;
  }
  free_.push_back(chunk.memory);
  chunk.memory = nullptr;
  --in_use_;
}

void Storage::apply_cipher(const Chunk& chunk, std::uint8_t* bytes) const {
  static EVP_CIPHER* const aes = EVP_CIPHER_fetch(nullptr, "AES-256-CTR", nullptr);
  const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> cipher(EVP_CIPHER_CTX_new(),
                                                                               EVP_CIPHER_CTX_free);
  const std::uint64_t counter[2] = {chunk.nonce, 0};
  int size = 0;
  if (!cipher ||
      EVP_EncryptInit_ex2(cipher.get(), aes, key_.bytes().data(), value_bytes(counter).data(), nullptr) !=
          1 ||
      EVP_EncryptUpdate(cipher.get(), bytes, &size, bytes, static_cast<int>(chunk.size)) != 1) {
    throw ResourceError("OpenSSL cannot encrypt the spill file");
  }
}

void Storage::reserve(std::uint64_t bytes, const std::string& what) {
  const std::lock_guard lock(mutex_);
  const std::uint64_t room = budget_chunks_ - std::min(budget_chunks_, in_use_.load()) + free_slots_.size();
  const std::uint64_t chunks = divide_up(bytes, kChunkBytes);
  if (chunks <= room) return;
  if (!file_) file_ = File::unnamed(temp_dir_);
  struct statvfs disk {};
  const std::uint64_t end = (slots_ + chunks - room) * kChunkBytes;
  const std::uint64_t size = std::max(file_.size(), slots_ * kChunkBytes);
  if (end <= size) return;
  // Asked first, since an allocation that fails fills the disk on its way.
  int cause = fstatvfs(file_.descriptor(), &disk) == 0 && disk.f_blocks > 0 &&
                      disk.f_bavail * disk.f_frsize < end - size
                  ? ENOSPC
                  : 0;
  if (cause == 0 &&
      fallocate(file_.descriptor(), 0, static_cast<off_t>(size), static_cast<off_t>(end - size)) != 0)
    cause = errno;
  if (cause == ENOSPC || cause == EFBIG || cause == EDQUOT) {
    throw ResourceError(
        fmt::format("there is no room for {}, of {} bytes, in memory or in {}: {}; choose another --temp-dir "
                    "or raise --memory-limit",
                    what, bytes, file_.name(), std::generic_category().message(cause)));
  }
}

void Storage::settle(Chunk& chunk) {
  if (chunk.memory == nullptr || in_use_ <= budget_chunks_) return;
  {
    const std::lock_guard lock(mutex_);
    if (!file_) file_ = File::unnamed(temp_dir_);
    if (free_slots_.empty()) free_slots_.push_back(slots_++);
    chunk.slot = free_slots_.back();
    free_slots_.pop_back();
  }
  chunk.nonce = ++nonces_;
  const std::span<std::uint8_t> bytes(chunk.memory, chunk.size);
  apply_cipher(chunk, chunk.memory);
  try {
    file_.write_at(chunk.slot * kChunkBytes, bytes);
  } catch (const Error& error) {
    // Other threads may yet read the chunk, so it must be as it was.
    apply_cipher(chunk, chunk.memory);
    chunk.nonce = 0;
    throw ResourceError(std::string(error.what()) + "; choose another --temp-dir or raise --memory-limit");
  }
  release(chunk);
}

ByteSpan Storage::read(const Chunk& chunk, std::uint8_t* scratch) const {
  if (chunk.memory != nullptr) return {chunk.memory, chunk.size};
  const std::span<std::uint8_t> bytes(scratch, chunk.size);
  if (file_.read_at(chunk.slot * kChunkBytes, bytes) != bytes.size())
    throw ResourceError(file_.name() + " was cut short");
  apply_cipher(chunk, scratch);
  return bytes;
}

Tape::~Tape() {
  clear();
}

void Tape::clear() {
  for (Chunk& chunk : chunks_) storage_->release(chunk);
  chunks_ = {};
  bytes_ = 0;
}

void Tape::append(ByteSpan records, std::size_t record_size) {
  while (!records.empty()) {
    const std::span<std::uint8_t> space = reserve(record_size);
    const std::size_t size = std::min(records.size(), space.size() / record_size * record_size);
    std::memcpy(space.data(), records.data(), size);
    commit(size);
    records = records.subspan(size);
  }
}

void Tape::settle() {
  if (!chunks_.empty()) storage_->settle(chunks_.back());
}

void Tape::start_chunk() {
  settle();
  chunks_.push_back(storage_->allocate());
}

ByteSpan Tape::read(std::size_t index, Bytes& scratch) const {
  if (spilled(index)) scratch.resize(chunks_[index].size);
  return storage_->read(chunks_[index], scratch.data());
}

void Tape::copy(std::uint64_t offset, std::span<std::uint8_t> out) const {
  for (Bytes scratch; !out.empty();) {
    const ByteSpan bytes = read(offset / kChunkBytes, scratch).subspan(offset % kChunkBytes);
    const std::size_t count = std::min(out.size(), bytes.size());
    std::memcpy(out.data(), bytes.data(), count);
    out = out.subspan(count);
    offset += count;
  }
}

}  // namespace dppsi
