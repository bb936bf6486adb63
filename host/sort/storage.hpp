// Where a run keeps data that grows with the set: in memory up to a budget, and past it in an encrypted
// spill file.
#pragma once

#include <atomic>
#include <mutex>
#include <string>
#include <vector>

#include "host/random/random.hpp"
#include "host/system/file.hpp"

namespace dppsi {

constexpr std::size_t kChunkBytes = 32 * kKiB;

struct Chunk {
  std::uint8_t* memory = nullptr;  // null once spilled
  std::uint64_t size : 16 = 0;
  std::uint64_t nonce : 48 = 0;  // from 1, and never used twice; 0 unless it is in the spill file
  std::uint64_t slot = 0;        // its place there
};

// All chunks have one size, so what one stage frees serves the next. Thread-safe.
class Storage {
 public:
  Storage(std::uint64_t budget_bytes, std::string temp_dir);
  Storage(const Storage&) = delete;
  Storage& operator=(const Storage&) = delete;
  ~Storage();

  Chunk allocate();
  void release(Chunk& chunk);

  // Makes sure of room for that many more bytes, in memory or in the spill file. Otherwise throws a
  // ResourceError that names `what` they are.
  void reserve(std::uint64_t bytes, const std::string& what);

  // Moves a finished chunk to disk if memory is over budget.
  void settle(Chunk& chunk);

  // A spilled chunk is read into `scratch`, which has room for it.
  ByteSpan read(const Chunk& chunk, std::uint8_t* scratch) const;

  std::uint64_t bytes_spilled() const { return nonces_ * kChunkBytes; }

 private:
  void apply_cipher(const Chunk& chunk, std::uint8_t* bytes) const;

  std::uint64_t budget_chunks_;
  std::string temp_dir_;
  Key key_ = Key::random();
  std::mutex mutex_;
  std::vector<void*> slabs_;
  std::vector<std::uint8_t*> free_;
  std::atomic<std::uint64_t> in_use_ = 0;
  std::atomic<std::uint64_t> nonces_ = 0;
  std::uint64_t slots_ = 0;
  std::vector<std::uint64_t> free_slots_;  // used again while the system still caches their pages
  File file_;
};

// Chunks borrowed to read spilled ones into. The pool's pages are mapped already, unlike the heap's.
class Loan {
 public:
  explicit Loan(Storage& storage) : storage_(&storage) {}
  Loan(Loan&& other) noexcept = default;
  Loan& operator=(Loan&&) = delete;
  ~Loan() {
    for (Chunk& chunk : chunks_) storage_->release(chunk);
  }

  std::uint8_t* another() { return chunks_.emplace_back(storage_->allocate()).memory; }

 private:
  Storage* storage_;
  std::vector<Chunk> chunks_;
};

// An append-only sequence of chunks. A record never straddles two.
class Tape {
 public:
  explicit Tape(Storage& storage) : storage_(&storage) {}
  Tape(Tape&& other) noexcept = default;
  Tape& operator=(Tape&&) = delete;
  ~Tape();

  // The free end of the last chunk, with at least `size` bytes. The caller fills some, and says how many.
  std::span<std::uint8_t> reserve(std::size_t size) {
    if (size > room()) start_chunk();
    return {chunks_.back().memory + chunks_.back().size, room()};
  }

  void commit(std::size_t size) {
    chunks_.back().size += size;
    bytes_ += size;
  }

  // Any number of records of one size.
  void append(ByteSpan records, std::size_t record_size);

  // Lets the last chunk spill too.
  void settle();

  std::uint64_t bytes() const { return bytes_; }
  std::size_t chunks() const { return chunks_.size(); }
  bool spilled(std::size_t index) const { return chunks_[index].memory == nullptr; }

  // Valid until `scratch` or the tape changes.
  ByteSpan read(std::size_t index, Bytes& scratch) const;
  ByteSpan read(std::size_t index, Loan& loan) const {
    return storage_->read(chunks_[index], spilled(index) ? loan.another() : nullptr);
  }

  // For a tape whose chunks are all full but the last.
  void copy(std::uint64_t offset, std::span<std::uint8_t> out) const;

  // Frees a chunk that will not be read again.
  void discard(std::size_t index) { storage_->release(chunks_[index]); }
  void clear();

 private:
  void start_chunk();

  std::size_t room() const {
    return chunks_.empty() || chunks_.back().memory == nullptr ? 0 : kChunkBytes - chunks_.back().size;
  }

  Storage* storage_;
  std::vector<Chunk> chunks_;
  std::uint64_t bytes_ = 0;
};

}  // namespace dppsi
