// One input's bytes, for as many passes as a run needs.
#pragma once

#include <optional>
#include <tuple>
#include <utility>

#include "dppsi/files.hpp"
#include "host/formats/stream.hpp"
#include "host/sort/storage.hpp"
#include "host/system/monitor.hpp"

namespace dppsi {

class InputFile {
 public:
  // A pipe can be read only once, so with `read_twice` its bytes are kept in the run's storage.
  InputFile(std::string path, Storage& storage, Monitor& monitor, bool read_twice,
            std::shared_ptr<FileSystem> files = {});

  const std::string& name() const { return name_; }
  bool is_pipe() const { return !identity_; }
  std::uint64_t size() const { return identity_ ? std::get<2>(*identity_) : 0; }

  // From the start. It reports progress, and the file must outlive it.
  Stream open();

  // The file as it was just opened, or nothing for a pipe.
  Ranges take_ranges() { return std::exchange(ranges_, nullptr); }

  // Throws a FileError if the file has changed since construction.
  void verify() const;
  [[noreturn]] void throw_changed() const;

 private:
  using Identity = std::tuple<dev_t, ino_t, off_t, time_t, long>;
  std::optional<Identity> identify() const;
  Stream open_pipe();
  std::size_t read_pipe(std::span<char> buffer);

  std::string path_;
  std::string name_;
  Monitor& monitor_;
  bool read_twice_;
  std::shared_ptr<FileSystem> files_;
  std::optional<Identity> identity_;
  Ranges ranges_;
  File pipe_;  // until it ends
  Tape kept_;
  bool opened_ = false;
};

}  // namespace dppsi
