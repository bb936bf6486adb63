// The part files in a folder that a warehouse exported.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "host/formats/file_tree.hpp"
#include "host/ids/edition.hpp"

namespace dppsi {

struct PartList {
  std::vector<std::string> paths;
  std::vector<std::string> warnings;
  std::vector<std::string> skipped;
};

// Replaces each folder by the files in and under it, in order of name, without markers, checksums and what
// was not committed. Throws a FileError where those files are not the table: one is missing or there twice,
// or a log says which count.
PartList with_folders_opened(const InputTable& table, const ReadingRules& rules = {});

// The columns and values that folders such as country=GB stand for, between one of the paths and its part.
using Partition = std::vector<std::pair<std::string, std::string>>;
Partition partition_under(const std::string& part, const std::vector<std::string>& paths);

// A file's name without .gz and its like.
std::string without_packing(std::string name);

}  // namespace dppsi
