#include "host/formats/file_tree.hpp"

#include <fcntl.h>

#include <algorithm>
#include <filesystem>

#include "host/system/file.hpp"

namespace dppsi {

std::optional<FileSystem::Entry> FileTree::find(const std::string& path) const {
  if (files_ != nullptr) return files_->find(path);
  std::error_code error;
  const std::filesystem::file_status status = std::filesystem::status(path, error);
  if (error) return std::nullopt;
  return FileSystem::Entry{is_directory(status),
                           is_regular_file(status) ? std::filesystem::file_size(path, error) : 0};
}

std::vector<std::string> FileTree::names_in(const std::string& folder) const {
  if (!is_folder(folder)) return {};
  std::vector<std::string> names;
  if (files_ != nullptr) {
    names = files_->names_in(folder);
  } else {
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error); entry != end(entry);
         entry.increment(error))
      names.push_back(entry->path().filename());
    if (error) throw FileError("cannot read " + folder + ": " + error.message());
  }
  std::ranges::sort(names);
  return names;
}

std::optional<std::string> FileTree::content(const std::string& path, std::size_t most_bytes) const {
  const std::uint64_t size = find(path).value_or(FileSystem::Entry()).size;
  if (size > most_bytes) return std::nullopt;
  std::string text(size, 0);
  if (size > 0 && files_ == nullptr) {
    text.resize(File(path, O_RDONLY).read_at(0, writable_bytes(text)));
  } else if (size > 0) {
    const FileSystem::Read read = files_->open(path);
    std::size_t filled = 0;
    for (std::size_t count = 1; count > 0 && filled < size; filled += count)
      count = read(std::span(text).subspan(filled));
    text.resize(filled);
  }
  return text;
}

bool is_url(const std::string& path) {
  const std::size_t end = path.find("://");
  std::error_code ignored;
  return end != std::string::npos && end > 0 && path.find('/') > end &&
         !std::filesystem::exists(path, ignored);
}

}  // namespace dppsi
