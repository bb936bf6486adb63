// The SHA-256 of a table's local files, as sha256sum gives it. A thread reads them beside the run.
#pragma once

#include <future>
#include <stop_token>

#include "dppsi/files.hpp"

namespace dppsi {

class InputDigest {
 public:
  explicit InputDigest(const std::vector<std::string>& paths);
  InputDigest(const InputDigest&) = delete;
  InputDigest& operator=(const InputDigest&) = delete;
  ~InputDigest() { stop_.request_stop(); }

  // Empty unless all the parts are regular files that could be read.
  std::string finish() { return digest_.get(); }

 private:
  std::stop_source stop_;
  std::shared_future<std::string> digest_;
};

}  // namespace dppsi
