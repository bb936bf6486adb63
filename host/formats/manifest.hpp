// The lists of parts that warehouses write beside an export, as JSON, JSON lines or one path a line.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "host/formats/file_tree.hpp"

namespace dppsi {

// Takes a file's name in lower case.
bool is_manifest(std::string_view name);

// Whether a file holds what markers do: one line at most, bytes that are not text, one JSON object, or lines
// that each name a file.
bool has_no_rows(const FileTree& tree, const std::string& path);

// Throws a FileError if a manifest among the markers names a file that is not there, and warns of parts that
// none names.
void check_manifests(const FileTree& tree, const std::vector<std::string>& parts,
                     const std::vector<std::string>& markers, std::vector<std::string>& warnings);

}  // namespace dppsi
