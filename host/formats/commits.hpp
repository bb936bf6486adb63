// What a writer's own records say is not part of a folder: the files of jobs that failed, or were replaced.
#pragma once

#include <set>

#include "host/formats/file_tree.hpp"

namespace dppsi {

// Those of the folder's `names`, by Databricks' commit files and Hive's compactions. Throws a FileError where
// the rest are not the table either.
std::set<std::string> uncommitted_in(const FileTree& tree, const std::string& folder,
                                     const std::vector<std::string>& names);

}  // namespace dppsi
