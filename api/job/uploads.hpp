// Outputs that go to an object store. Each is written to a private folder, and uploaded once it is whole.
#pragma once

#include "api/job/formats.hpp"

namespace dppsi::job {

class Uploads {
 public:
  // Puts local paths in place of the settings' URLs, and finds out now whether those can be written.
  Uploads(options::Settings& settings, MoreFormats* formats);
  Uploads(const Uploads&) = delete;
  Uploads& operator=(const Uploads&) = delete;
  ~Uploads();

  // A file that cannot be uploaded is kept, and the error names it.
  void send();

 private:
  explicit Uploads(MoreFormats* formats) : formats_(formats) {}
  void stage(std::string& path, options::Settings& settings);

  MoreFormats* formats_;
  std::string folder_;
  std::vector<std::pair<std::string, std::string>> files_;  // each path, and its URL
};

}  // namespace dppsi::job
