#include "host/system/rescue.hpp"

#include <cstdlib>
#include <filesystem>

namespace dppsi {

// /var/tmp outlives a reboot. The underscore keeps the folder from being read as a part of an input.
std::string keep_somewhere(const std::string& temp_dir,
                           const std::function<void(const std::string&)>& write) {
  const char* const chosen = secure_getenv("TMPDIR");
  for (const char* place : {temp_dir.c_str(), chosen != nullptr ? chosen : "", "/var/tmp", "/tmp", "."}) {
    std::error_code error;
    std::string folder = std::filesystem::canonical(place, error) / "_dppsi-kept-XXXXXX";
    if (error || mkdtemp(folder.data()) == nullptr) continue;
    try {
      write(folder);
      return folder;
    } catch (const Error&) {
      std::filesystem::remove_all(folder, error);
    }
  }
  return {};
}

void throw_with(const Error& error, const std::string& more) {
  if (error.status() == Status::file) throw FileError(error.what() + more);
  if (error.status() == Status::cancelled) throw Cancelled(error.what() + more);
  throw ResourceError(error.what() + more);
}

}  // namespace dppsi
