#include "host/formats/folder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "dppsi/error.hpp"
#include "host/formats/commits.hpp"
#include "host/formats/manifest.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/percent.hpp"

namespace dppsi {
namespace {

namespace fs = std::filesystem;

bool ends_in(std::string_view name, std::initializer_list<std::string_view> endings) {
  return std::ranges::any_of(endings, [&](std::string_view ending) { return name.ends_with(ending); });
}

bool is_partition(const fs::path& folder) {
  const std::string name = folder.filename();
  return name.find('=') != std::string::npos && name[0] != '=' && name[0] != '.';
}

// Hadoop hides the names that start with _ or a point. Any other name only suggests a marker.
bool is_marker(const FileTree& tree, const fs::path& path, const ReadingRules& rules) {
  const std::string name = ascii_lower(path.filename().string());
  if (rules.reads_partitions && is_partition(path) && tree.is_folder(path)) return false;
  if (name.starts_with('_') || name.starts_with('.') || ends_in(name, {"thumbs.db", "desktop.ini"}))
    return true;
  const bool is_suggested = name == "success" || (rules.checks_parts && is_manifest(name)) ||
                            ends_in(name, {".crc", ".md5", ".sha256", ".done", ".metadata", "manifest",
                                           "manifest.json", "manifest.csv", "_$folder$"});
  return is_suggested && (!rules.checks_parts || (!tree.is_folder(path) && has_no_rows(tree, path)));
}

// Such a table keeps deleted and uncommitted rows in its files.
void refuse_logged_table(const FileTree& tree, const fs::path& folder) {
  const auto has = [&](const char* name) { return tree.exists(folder / name); };
  const auto refuse = [&](const char* kind, const std::string& advice) {
    throw FileError(fmt::format("{} is {}: only its log tells which rows of its files are live. {}",
                                folder.string(), kind, advice));
  };
  const std::string name_it =
      "Name that folder to the dppsi command that `pip install 'dppsi[lake]'` gives, or to its Python "
      "functions";
  const std::string export_it =
      "Export it as plain Parquet or CSV, or pass a snapshot of it to dppsi's Python functions as an Arrow "
      "table";
  if (has("_delta_log")) refuse("a Delta table", name_it);
  if (std::ranges::any_of(tree.names_in(folder / "metadata"), [](const std::string& name) {
        return name.find(".metadata.json") != std::string::npos;
      }))
    refuse("an Iceberg table", name_it);
  if (has(".hoodie")) refuse("a Hudi table", export_it);
  if (has("_spark_metadata")) refuse("the output of a Spark stream", export_it);
  if (has("snapshot/snapshot-1") || has("snapshot/LATEST")) refuse("a Paimon table", export_it);
}

struct Listing {
  // NOLINTNEXTLINE(misc-no-recursion): the system limits a path's length, and so a loop of links
  void add(const fs::path& folder) {
    if (rules.checks_parts) refuse_logged_table(tree, folder);
    const std::vector<std::string> names = tree.names_in(folder);
    if (!tree.names_in(folder / "_temporary").empty() && !tree.exists(folder / "_SUCCESS"))
      throw FileError(folder.string() +
                      " has _temporary and no _SUCCESS, so the job that writes it has not finished");
    const std::set<std::string> uncommitted =
        rules.checks_parts ? uncommitted_in(tree, folder, names) : std::set<std::string>();
    for (const std::string& name : names) {
      const fs::path entry = folder / name;
      if (uncommitted.contains(name) || is_marker(tree, entry, rules)) {
        skipped.push_back(entry.string());
      } else if (tree.is_folder(entry)) {
        add(entry);
      } else {
        parts.push_back(entry.string());
      }
    }
  }

  const FileTree& tree;
  const ReadingRules& rules;
  std::vector<std::string> parts = {};
  std::vector<std::string> skipped = {};
};

void open_folder(const FileTree& tree, const std::string& path, const ReadingRules& rules, PartList& list) {
  // The folder may itself lie inside such a table.
  std::error_code error;
  const fs::path real = fs::canonical(path, error);
  for (fs::path inner = error ? fs::path(path) : real;
       rules.checks_parts && (is_partition(inner) || inner.filename() == "data");) {
    inner = inner.parent_path();
    refuse_logged_table(tree, inner);
  }
  Listing listing{tree, rules};
  listing.add(path);
  if (rules.checks_parts) check_manifests(tree, listing.parts, listing.skipped, list.warnings);
  if (listing.parts.empty())
    throw FileError(path + " is a folder with no part files in it" +
                    (listing.skipped.empty() ? "" : ", but for markers and what was not committed"));
  std::ranges::move(listing.parts, std::back_inserter(list.paths));
  std::ranges::move(listing.skipped, std::back_inserter(list.skipped));
}

}  // namespace

std::string without_packing(std::string name) {
  if (ends_in(ascii_lower(name), {".gz", ".gzip", ".bgz", ".zst", ".zstd", ".deflate"}))
    name.erase(name.rfind('.'));
  return name;
}

PartList with_folders_opened(const InputTable& table, const ReadingRules& rules) {
  const FileTree tree(table.files.get());
  PartList list;
  for (const std::string& path : table.paths) {
    path != "-" && tree.is_folder(path) ? open_folder(tree, path, rules, list) : list.paths.push_back(path);
  }
  for (std::map<std::string, std::string> seen; const std::string& part : list.paths) {
    const std::string& twin = seen.emplace(without_packing(part), part).first->second;
    if (twin != part && rules.checks_parts)
      throw FileError(fmt::format(
          "{} and {} look like one part, which would be read twice; remove or rename one", twin, part));
  }
  return list;
}

Partition partition_under(const std::string& part, const std::vector<std::string>& paths) {
  Partition partition;
  const auto folder = std::ranges::find_if(
      paths, [&](const std::string& path) { return part.starts_with((fs::path(path) / "").string()); });
  if (folder == paths.end()) return partition;
  for (const fs::path& level : fs::path(part.substr(folder->size())).parent_path()) {
    if (!is_partition(level)) continue;
    const std::string name = level.string();
    const std::string value = name.substr(name.find('=') + 1);
    partition.emplace_back(percent_decoded(name.substr(0, name.find('='))),
                           value == "__HIVE_DEFAULT_PARTITION__" ? "" : percent_decoded(value));
  }
  return partition;
}

}  // namespace dppsi
