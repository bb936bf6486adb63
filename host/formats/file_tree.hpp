// A table's files and folders, wherever they are.
#pragma once

#include "dppsi/files.hpp"

namespace dppsi {

class FileTree {
 public:
  // Null stands for the local files.
  explicit FileTree(FileSystem* files) : files_(files) {}

  bool exists(const std::string& path) const { return find(path).has_value(); }
  bool is_folder(const std::string& path) const { return find(path).value_or(FileSystem::Entry()).is_folder; }

  // In order. None for anything but a folder.
  std::vector<std::string> names_in(const std::string& folder) const;

  // None for a file that is larger.
  std::optional<std::string> content(const std::string& path, std::size_t most_bytes) const;

 private:
  std::optional<FileSystem::Entry> find(const std::string& path) const;

  FileSystem* files_;
};

bool is_url(const std::string& path);

// Ends the advice for whatever only the Python package reads or writes.
constexpr const char* kPipCommand = "the dppsi command that `pip install dppsi` gives";

}  // namespace dppsi
