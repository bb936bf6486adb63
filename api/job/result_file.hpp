// A file of results that a job writes itself. If that fails, they are kept elsewhere.
#pragma once

#include <memory>

#include "dppsi/error.hpp"
#include "host/formats/packer.hpp"
#include "host/system/file.hpp"

namespace dppsi::job {

class ResultFile {
 public:
  // Creates the file now, so that a bad path is found before any privacy is spent. `name` is for the rescue.
  ResultFile(const std::string& path, std::string name, std::string temp_dir)
      : packer_(path),
        name_(std::move(name) + packer_.ending()),
        temp_dir_(std::move(temp_dir)),
        file_(std::make_unique<AtomicFile>(path)) {}

  void write(std::string_view text);

  // After a failure, throws an error that says where the content is.
  void commit();

  void write_whole(std::string_view text) {
    write(text);
    commit();
  }

 private:
  void write_bytes(std::string_view bytes);
  void attempt(const std::function<void(AtomicFile&)>& step);

  Packer packer_;
  std::string name_;
  std::string temp_dir_;
  std::unique_ptr<AtomicFile> file_;
  std::uint64_t written_ = 0;
  std::optional<Error> failure_;
  std::string kept_in_;
};

}  // namespace dppsi::job
