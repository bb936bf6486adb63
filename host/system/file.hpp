// Files whose every failure becomes an error that names the file and the cause.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "host/system/bytes.hpp"

namespace dppsi {

// Throws for errno: a ResourceError when space or memory ran out, and otherwise a FileError.
[[noreturn]] void throw_errno(const std::string& action, const std::string& name);

// Throws a UsageError if writing `output` would replace `other`, by whatever name. Either may be "-".
void refuse_overwrite(const std::string& output, const std::string& other);

bool is_standard_output(const std::string& path);

// Makes the creation or removal of a file durable.
void sync_folder_of(const std::string& path);

// Whether anything has that name, even a broken link.
bool name_is_taken(const std::string& path);

// Durable, and never replaces a file.
void rename_to_new(const std::string& from, const std::string& to);

class File {
 public:
  File() = default;
  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(const std::string& path, int flags, mode_t mode = 0600);
  File(File&& other) noexcept { *this = std::move(other); }
  File& operator=(File&& other) noexcept;
  ~File();

  // A private file with no name, which the system removes however the process ends.
  static File unnamed(const std::string& folder);

  // Opens or creates a private file, and holds its lock. No file if another process has the lock.
  static File locked(const std::string& path);

  explicit operator bool() const { return descriptor_ >= 0; }
  int descriptor() const { return descriptor_; }
  const std::string& name() const { return name_; }
  std::uint64_t size() const;

  // Fills the buffer unless the file ends first, and returns the count.
  std::size_t read_at(std::uint64_t offset, std::span<std::uint8_t> buffer) const;
  std::size_t read_next(std::span<std::uint8_t> buffer) const;
  void write_at(std::uint64_t offset, ByteSpan bytes) const;
  void write(ByteSpan bytes) const;
  void truncate(std::uint64_t size) const;
  void sync() const;

 private:
  int descriptor_ = -1;
  std::string name_;
};

// Makes those who replace a file take turns, for as long as they hold the result. It waits ten seconds at
// most, and holds nothing where the file system has no locks.
File lock_folder_of(const std::string& path);

// An output that appears whole, on commit(), or not at all. A file that it replaces passes on its owner and
// access. Standard output ("-"), other open descriptors, pipes and devices are written in place. A file that
// cannot be replaced, such as one that is mounted, gets the whole content on commit().
class AtomicFile {
 public:
  // All but an output are their owner's alone. A new secret never replaces a file, and of the protected ones
  // only a state or answers replace their like.
  enum class Kind { output, state, answers, new_secret };

  explicit AtomicFile(const std::string& path, Kind kind = Kind::output);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(std::string_view text);

  // The offset of the next bytes, which any thread may then write. None for a file that is written directly.
  std::optional<std::uint64_t> set_aside(std::size_t size);
  void write_at(std::uint64_t offset, std::string_view text) const;

  void commit();

  // Gives that many of the bytes that were written. Throws for a file that is written directly.
  void read_back(std::uint64_t size, const std::function<void(std::string_view)>& take) const;

 private:
  std::string_view own_kind() const;
  void copy_into_place() const;

  Kind kind_;
  File file_;
  File in_place_;
  std::uint64_t size_ = 0;
  std::string target_;     // empty when writing directly
  std::string temporary_;  // the file's own name, while it has one
};

}  // namespace dppsi
