#include "host/formats/input_file.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <memory>
#include <utility>

namespace dppsi {

InputFile::InputFile(std::string path, Storage& storage, Monitor& monitor, bool read_twice,
                     std::shared_ptr<FileSystem> files)
    : path_(std::move(path)),
      name_(path_ == "-" ? "standard input" : path_),
      monitor_(monitor),
      read_twice_(read_twice),
      files_(std::move(files)),
      identity_(identify()),
      kept_(storage) {}

std::optional<InputFile::Identity> InputFile::identify() const {
  if (path_ == "-") return std::nullopt;
  if (files_) {
    const std::optional<FileSystem::Entry> entry = files_->find(path_);
    if (!entry) throw FileError("cannot open " + path_ + ": there is no such file");
    return Identity{0, 0, entry->size, 0, 0};
  }
  struct stat status {};
  if (stat(path_.c_str(), &status) != 0) throw_errno("open", path_);
  if (!S_ISREG(status.st_mode)) return std::nullopt;
  return Identity{status.st_dev, status.st_ino, status.st_size, status.st_mtim.tv_sec,
                  status.st_mtim.tv_nsec};
}

void InputFile::verify() const {
  if (identity_ && !files_ && (access(path_.c_str(), F_OK) != 0 || identify() != identity_)) throw_changed();
}

void InputFile::throw_changed() const {
  throw FileError(name_ + " changed during the run");
}

// Waits in short steps, so that a run can be cancelled while its input is silent.
std::size_t InputFile::read_pipe(std::span<char> buffer) {
  while (pipe_) {
    monitor_.check();
    pollfd watched{pipe_.descriptor(), POLLIN, 0};
    if (poll(&watched, 1, 100) <= 0) continue;
    const ssize_t count = read(pipe_.descriptor(), buffer.data(), buffer.size());
    if (count < 0 && errno != EINTR && errno != EAGAIN) throw_errno("read", name_);
    if (count < 0) continue;
    if (read_twice_) kept_.append(range_bytes(buffer.first(count)), 1);
    if (count == 0 && !buffer.empty()) pipe_ = {};
    return count;
  }
  return 0;
}

// What was kept comes first, and then whatever has not been read yet.
Stream InputFile::open_pipe() {
  if (!std::exchange(opened_, true)) {
    pipe_ = path_ == "-" ? File(dup(STDIN_FILENO), name_) : File(path_, O_RDONLY | O_NONBLOCK);
    if (!pipe_) throw_errno("read", name_);
  }
  return [this, offset = std::uint64_t{0}, scratch = Bytes()](std::span<char> buffer) mutable {
    const std::size_t count = offset >= kept_.bytes()
                                  ? read_pipe(buffer)
                                  : as_text(kept_.read(offset / kChunkBytes, scratch))
                                        .copy(buffer.data(), buffer.size(), offset % kChunkBytes);
    offset += count;
    monitor_.advance(count);
    return count;
  };
}

Stream InputFile::open() {
  verify();
  if (is_pipe()) return open_pipe();
  if (files_) {
    return [this, read = files_->open(path_)](std::span<char> buffer) {
      const std::size_t count = read(buffer);
      monitor_.advance(count);
      return count;
    };
  }
  const auto file = std::make_shared<File>(path_, O_RDONLY | O_NONBLOCK);
  ranges_ = [this, file, furthest = std::make_shared<std::atomic<std::uint64_t>>()](std::uint64_t offset,
                                                                                    std::span<char> buffer) {
    const std::size_t count =
        file->read_at(offset, {reinterpret_cast<std::uint8_t*>(buffer.data()), buffer.size()});
    std::uint64_t before = *furthest;
    while (before < offset + count && !furthest->compare_exchange_weak(before, offset + count)) {
    }
    monitor_.advance(std::max(before, offset + count) - before);
    return count;
  };
  return stream_from(ranges_, 0);
}

}  // namespace dppsi
