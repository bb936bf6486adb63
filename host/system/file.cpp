#include "host/system/file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <filesystem>
#include <system_error>
#include <utility>

#include "dppsi/error.hpp"
#include "host/system/protected_files.hpp"
#include "host/system/signals.hpp"

namespace dppsi {
namespace {

namespace fs = std::filesystem;

std::string resolved(const std::string& path) {
  std::error_code error;
  const fs::path full = fs::weakly_canonical(fs::absolute(path, error), error);
  return error ? path : full.string();
}

std::string folder_of(const std::string& path) {
  return fs::path(resolved(path)).parent_path().string();
}

std::string unused_name(const std::string& folder) {
  return fmt::format("{}/.dppsi-{}-{:x}", folder, gettid(),
                     std::chrono::steady_clock::now().time_since_epoch().count());
}

// Opens a file with no name. Where the file system has no such thing, `name` receives the one it got.
int open_temporary(const std::string& folder, mode_t mode, std::string& name) {
  int descriptor = open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, mode);
  if (descriptor < 0 && (errno == EOPNOTSUPP || errno == EISDIR)) {
    name = unused_name(folder);
    descriptor = open(name.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, mode);
  }
  return descriptor;
}

// The descriptor that a name such as /dev/stdout or /dev/fd/3 stands for, or that the file is open as for
// this process's output. Opening it again would lose its offset, and replacing it would lose all that is in
// it.
std::optional<int> descriptor_behind(const std::string& path) {
  if (path == "-") return STDOUT_FILENO;
  std::error_code error;
  fs::path link = fs::absolute(path, error);
  for (int depth = 0; depth < 40 && fs::is_symlink(link, error); ++depth) {
    const fs::path folder = fs::canonical(link.parent_path(), error);
    if (folder == fs::canonical("/proc/self/fd", error)) return std::stoi(link.filename());
    link = folder / fs::read_symlink(link, error);
  }
  for (const int descriptor : {STDOUT_FILENO, STDERR_FILENO}) {
    if (fs::is_regular_file(path, error) &&
        fs::equivalent(path, fmt::format("/proc/self/fd/{}", descriptor), error))
      return descriptor;
  }
  return std::nullopt;
}

// Lets nobody read the new file who could not read the old one, and as far as possible everybody who could.
void take_over_access(int descriptor, const std::string& path, const struct stat& old) {
  constexpr const char* kList = "system.posix_acl_access";
  const bool same_group =
      fchown(descriptor, old.st_uid, old.st_gid) == 0 || fchown(descriptor, -1, old.st_gid) == 0;
  fremovexattr(descriptor, kList);
  std::string list(64 * kKiB, 0);
  const ssize_t size = getxattr(path.c_str(), kList, list.data(), list.size());
  const bool same_list = size < 0 || (same_group && fsetxattr(descriptor, kList, list.data(), size, 0) == 0);
  const mode_t shared = size < 0 ? old.st_mode & (old.st_mode >> 3) & 07 : 0;
  fchmod(descriptor,
         same_group && same_list ? old.st_mode & 0777 : (old.st_mode & 0700) | shared << 3 | shared);
}

// A file that is mounted by itself, as into a container, can be written but not replaced. So can another
// user's in a sticky folder.
bool can_be_replaced(const std::string& path) {
  constexpr unsigned kWanted = STATX_BASIC_STATS | STATX_MNT_ID;
  struct statx file {};
  struct statx folder {};
  if (statx(AT_FDCWD, path.c_str(), 0, kWanted, &file) != 0 ||
      statx(AT_FDCWD, folder_of(path).c_str(), 0, kWanted, &folder) != 0)
    return true;
  const bool is_mounted = (file.stx_mask & STATX_MNT_ID) != 0
                              ? file.stx_mnt_id != folder.stx_mnt_id
                              : std::pair(file.stx_dev_major, file.stx_dev_minor) !=
                                    std::pair(folder.stx_dev_major, folder.stx_dev_minor);
  const uid_t user = geteuid();
  const bool is_guarded =
      (folder.stx_mode & S_ISVTX) != 0 && user != 0 && user != file.stx_uid && user != folder.stx_uid;
  const bool is_frozen =
      ((file.stx_attributes | folder.stx_attributes) & (STATX_ATTR_IMMUTABLE | STATX_ATTR_APPEND)) != 0;
  return !is_mounted && !is_guarded && !is_frozen;
}

template <class Read>
std::size_t read_all(std::span<std::uint8_t> buffer, const std::string& name, Read read_some) {
  std::size_t done = 0;
  while (done < buffer.size()) {
    const ssize_t count = read_some(buffer.subspan(done), done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw_errno("read", name);
    if (count > 0) done += count;
  }
  return done;
}

template <class Write>
void write_all(ByteSpan bytes, const std::string& name, Write write_some) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count = write_some(bytes.subspan(done), done);
    if (count < 0 && errno != EINTR) throw_errno("write", name);
    if (count > 0) done += count;
  }
}

}  // namespace

void throw_errno(const std::string& action, const std::string& name) {
  const int code = errno;
  const std::string message =
      fmt::format("cannot {} {}: {}", action, name, std::generic_category().message(code));
  if (code == ENOENT && name.find("://") != std::string::npos) {
    throw FileError(fmt::format(
        "cannot {} {}://...: it is a URL. Tables and reports can be at s3://, gs:// or abfs:// for the dppsi "
        "command that "
        "`pip install dppsi` gives. Otherwise use - with a pipe, as in `curl URL | dppsi check -`",
        action, name.substr(0, name.find("://"))));
  }
  if (code == ENOSPC || code == EDQUOT || code == EFBIG || code == ENOMEM) throw ResourceError(message);
  throw FileError(message);
}

void refuse_overwrite(const std::string& output, const std::string& other) {
  if (output.empty() || other.empty()) return;
  if (std::error_code ignored; output != "-" && other != "-" && fs::is_directory(other, ignored) &&
                               resolved(output).starts_with((fs::path(resolved(other)) / "").string()))
    throw UsageError(fmt::format(
        "{} is inside the folder {}, where it would be taken for a part of the input", output, other));
  struct stat first {};
  struct stat second {};
  const bool exist = (output == "-" ? fstat(STDOUT_FILENO, &first) : stat(output.c_str(), &first)) == 0 &&
                     (other == "-" ? fstat(STDIN_FILENO, &second) : stat(other.c_str(), &second)) == 0;
  const bool same =
      exist ? S_ISREG(first.st_mode) && first.st_dev == second.st_dev && first.st_ino == second.st_ino
            : output != "-" && resolved(output) == resolved(other);
  if (same)
    throw UsageError(
        fmt::format("writing {} would overwrite {}, an input or another file of this run", output, other));
}

bool is_standard_output(const std::string& path) {
  return !path.empty() && descriptor_behind(path) == STDOUT_FILENO;
}

void sync_folder_of(const std::string& path) {
  const File folder(open(folder_of(path).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), path);
  // A folder can be writable without being readable, and some file systems cannot sync one.
  if (folder && fsync(folder.descriptor()) != 0 && errno != EINVAL) throw_errno("write", path);
}

bool name_is_taken(const std::string& path) {
  struct stat ignored {};
  return lstat(path.c_str(), &ignored) == 0;
}

void rename_to_new(const std::string& from, const std::string& to) {
  if (renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), RENAME_NOREPLACE) != 0) {
    // Network file systems lack that flag.
    if (errno != EINVAL || link(from.c_str(), to.c_str()) != 0) throw_errno("create", to);
    unlink(from.c_str());
  }
  sync_folder_of(to);
}

File::File(const std::string& path, int flags, mode_t mode)
    : descriptor_(open(path.c_str(), flags | O_CLOEXEC, mode)), name_(path) {
  if (descriptor_ < 0) throw_errno("open", path);
}

File& File::operator=(File&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  std::swap(name_, other.name_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

File File::unnamed(const std::string& folder) {
  std::string name = "a spill file in " + folder;
  std::string temporary;
  const int descriptor = open_temporary(folder, 0600, temporary);
  if (descriptor < 0) throw_errno("create", name);
  if (!temporary.empty()) unlink(temporary.c_str());
  return {descriptor, std::move(name)};
}

// The last holder may have renamed or removed the file before it let go.
File lock_folder_of(const std::string& path) {
  std::error_code error;
  const std::string folder =
      std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error).parent_path();
  File file(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), folder);
  for (int waited_ms = 0; flock(file.descriptor(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
       ++waited_ms) {
    if (waited_ms == 10000)
      throw FileError(fmt::format("cannot write {}: another program keeps {} locked", path, folder));
    usleep(1000);
  }
  return file;
}

File File::locked(const std::string& path) {
  for (;;) {
    File file(path, O_RDWR | O_CREAT | O_NOFOLLOW);
    if (flock(file.descriptor(), LOCK_EX | LOCK_NB) != 0) {
      if (errno != EWOULDBLOCK) throw_errno("lock", path);
      return {};
    }
    struct stat held {};
    struct stat named {};
    if (fstat(file.descriptor(), &held) != 0) throw_errno("open", path);
    if (stat(path.c_str(), &named) == 0 && held.st_ino == named.st_ino) return file;
  }
}

std::uint64_t File::size() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0) throw_errno("read", name_);
  return status.st_size;
}

std::size_t File::read_at(std::uint64_t offset, std::span<std::uint8_t> buffer) const {
  return read_all(buffer, name_, [&](std::span<std::uint8_t> rest, std::size_t done) {
    return pread(descriptor_, rest.data(), rest.size(), static_cast<off_t>(offset + done));
  });
}

std::size_t File::read_next(std::span<std::uint8_t> buffer) const {
  return read_all(buffer, name_, [&](std::span<std::uint8_t> rest, std::size_t) {
    return ::read(descriptor_, rest.data(), rest.size());
  });
}

void File::write_at(std::uint64_t offset, ByteSpan bytes) const {
  write_all(bytes, name_, [&](ByteSpan rest, std::size_t done) {
    return pwrite(descriptor_, rest.data(), rest.size(), static_cast<off_t>(offset + done));
  });
}

void File::write(ByteSpan bytes) const {
  const QuietSignals quiet;
  write_all(bytes, name_,
            [&](ByteSpan rest, std::size_t) { return ::write(descriptor_, rest.data(), rest.size()); });
}

void File::truncate(std::uint64_t size) const {
  if (ftruncate(descriptor_, static_cast<off_t>(size)) != 0) throw_errno("write", name_);
}

void File::sync() const {
  if (fdatasync(descriptor_) != 0) throw_errno("write", name_);
}

AtomicFile::AtomicFile(const std::string& path, Kind kind) : kind_(kind) {
  if (const std::optional<int> open = descriptor_behind(path)) {
    file_ = File(fcntl(*open, F_DUPFD_CLOEXEC, 0), path == "-" ? "standard output" : path);
    if (!file_) throw_errno("open", file_.name());
    if ((fcntl(*open, F_GETFL) & O_ACCMODE) == O_RDONLY)
      throw FileError(file_.name() + " is not open for writing");
    if (path != "-") refuse_protected(path);
    return;
  }
  refuse_protected(path, own_kind());
  struct stat existing {};
  const bool exists = stat(path.c_str(), &existing) == 0;
  if (!exists && (errno != ENOENT || path.ends_with('/'))) throw_errno("create", path);
  if (exists && (!S_ISREG(existing.st_mode) || path.starts_with("/proc/"))) {
    file_ = File(path, O_WRONLY | (S_ISREG(existing.st_mode) ? O_APPEND : 0));
    return;
  }
  target_ = resolved(path);
  if (exists && kind != Kind::new_secret && !can_be_replaced(target_)) in_place_ = File(path, O_WRONLY);
  int descriptor = open_temporary(folder_of(path), exists || kind != Kind::output ? 0600 : 0666, temporary_);
  if (std::error_code ignored; descriptor < 0 && in_place_)
    descriptor = open_temporary(fs::temp_directory_path(ignored), 0600, temporary_);
  if (descriptor < 0) throw_errno("create", path);
  file_ = File(descriptor, path);
  if (in_place_ && kind != Kind::output) fchmod(in_place_.descriptor(), 0600);
  if (exists && !in_place_ && kind == Kind::output) take_over_access(descriptor, path, existing);
}

std::string_view AtomicFile::own_kind() const {
  return kind_ == Kind::state ? kStateKind : kind_ == Kind::answers ? kAnswersKind : std::string_view();
}

AtomicFile::~AtomicFile() {
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void AtomicFile::write(std::string_view text) {
  const std::optional<std::uint64_t> offset = set_aside(text.size());
  offset ? write_at(*offset, text) : file_.write(range_bytes(text));
}

std::optional<std::uint64_t> AtomicFile::set_aside(std::size_t size) {
  if (target_.empty()) return std::nullopt;
  return std::exchange(size_, size_ + size);
}

// The disk starts on each part of the file once it is likely to be complete, so that little is left for
// commit().
void AtomicFile::write_at(std::uint64_t offset, std::string_view text) const {
  constexpr std::uint64_t kPartBytes = 2 * kMiB;
  file_.write_at(offset, range_bytes(text));
  const std::uint64_t part = (offset + text.size()) / kPartBytes;
  if (part >= 2 && part > offset / kPartBytes)
    sync_file_range(file_.descriptor(), static_cast<off_t>((part - 2) * kPartBytes), kPartBytes,
                    SYNC_FILE_RANGE_WRITE);
}

void AtomicFile::read_back(std::uint64_t size, const std::function<void(std::string_view)>& take) const {
  Bytes buffer;
  for (std::uint64_t offset = 0; offset < size; offset += buffer.size()) {
    buffer.resize(std::min(kMiB, size - offset));
    if (target_.empty() || file_.read_at(offset, buffer) != buffer.size())
      throw FileError("cannot read " + file_.name() + " back");
    take(as_text(buffer));
  }
}

// The room is taken first, so that a full disk leaves the old content.
void AtomicFile::copy_into_place() const {
  if (size_ > 0 &&
      fallocate(in_place_.descriptor(), FALLOC_FL_KEEP_SIZE, 0, static_cast<off_t>(size_)) != 0 &&
      errno != EOPNOTSUPP)
    throw_errno("write", file_.name());
  read_back(size_, [this](std::string_view text) { in_place_.write(range_bytes(text)); });
  in_place_.truncate(size_);
  in_place_.sync();
}

void AtomicFile::commit() {
  if (target_.empty()) return;
  refuse_protected(target_, own_kind());
  if (in_place_) return copy_into_place();
  file_.sync();
  const auto link_as = [this](const std::string& name) {
    const std::string handle = fmt::format("/proc/self/fd/{}", file_.descriptor());
    if (linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) != 0)
      throw_errno("create", file_.name());
  };
  if (kind_ == Kind::new_secret) {
    temporary_.empty() ? link_as(target_) : rename_to_new(temporary_, target_);
  } else {
    if (temporary_.empty()) link_as(temporary_ = unused_name(folder_of(target_)));
    if (rename(temporary_.c_str(), target_.c_str()) != 0) {
      // Older kernels do not show every mount.
      if (errno != EBUSY) throw_errno("create", file_.name());
      in_place_ = File(target_, O_WRONLY);
      return copy_into_place();
    }
  }
  temporary_.clear();
  sync_folder_of(target_);
}

}  // namespace dppsi
