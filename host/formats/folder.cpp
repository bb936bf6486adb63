#include "host/formats/folder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <map>

#include "dppsi/error.hpp"
#include "host/formats/manifest.hpp"
#include "host/ids/unicode.hpp"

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

bool is_marker(const fs::path& path, const ReadingRules& rules) {
  const std::string name = ascii_lower(path.filename().string());
  if (rules.reads_partitions && is_partition(path) && fs::is_directory(path)) return false;
  return name.starts_with('_') || name.starts_with('.') || name == "success" ||
         (rules.checks_parts && is_manifest(name)) ||
         ends_in(name, {".crc", ".md5", ".sha256", ".done", ".metadata", "manifest", "manifest.json",
                        "manifest.csv", "_$folder$", "thumbs.db", "desktop.ini"});
}

bool has_entry(const fs::path& folder, bool (*matches)(const std::string&)) {
  std::error_code ignored;
  return std::ranges::any_of(fs::directory_iterator(folder, ignored), [&](const fs::directory_entry& entry) {
    return matches(entry.path().filename());
  });
}

// Such a table keeps deleted and uncommitted rows in its files.
void refuse_logged_table(const fs::path& folder) {
  const auto has = [&](const char* name) {
    std::error_code ignored;
    return fs::exists(folder / name, ignored);
  };
  const auto refuse = [&](const char* kind, const char* reader) {
    throw FileError(
        fmt::format("{} is {}: only its log tells which rows of its files are live. Export it as plain "
                    "Parquet or CSV, with "
                    "Spark or DuckDB, or pass {} to dppsi's Python functions",
                    folder.string(), kind, reader));
  };
  if (has("_delta_log")) refuse("a Delta table", "deltalake.DeltaTable(PATH).to_pyarrow_dataset()");
  if (has_entry(folder / "metadata",
                [](const std::string& name) { return name.find(".metadata.json") != std::string::npos; }))
    refuse("an Iceberg table", "PyIceberg's table.scan().to_arrow()");
  if (has(".hoodie")) refuse("a Hudi table", "a snapshot of it as an Arrow table");
  if (has("_spark_metadata")) refuse("the output of a Spark stream", "spark.read.load(PATH).toArrow()");
  if (has("snapshot/snapshot-1") || has("snapshot/LATEST"))
    refuse("a Paimon table", "a snapshot of it as an Arrow table");
  if (has_entry(folder, [](const std::string& name) { return name.starts_with("delete_delta_"); }))
    refuse("a transactional Hive table", "a query's result as an Arrow table");
}

struct Listing {
  // NOLINTNEXTLINE(misc-no-recursion): the system limits a path's length, and so a loop of links
  void add(const fs::path& folder) {
    if (rules.checks_parts) refuse_logged_table(folder);
    std::vector<fs::path> entries(fs::directory_iterator(folder), {});
    std::ranges::sort(entries);
    for (const fs::path& entry : entries) {
      if (entry.filename() == "_temporary" && !fs::is_empty(entry) && !fs::exists(folder / "_SUCCESS"))
        throw FileError(folder.string() +
                        " has _temporary and no _SUCCESS, so the job that writes it has not finished");
      if (is_marker(entry, rules)) {
        markers.push_back(entry.string());
      } else if (fs::is_directory(entry)) {
        add(entry);
      } else {
        parts.push_back(entry.string());
      }
    }
  }

  const ReadingRules& rules;
  std::vector<std::string> parts = {};
  std::vector<std::string> markers = {};
};

void open_folder(const std::string& path, const ReadingRules& rules, PartList& list) {
  // The folder may itself lie inside such a table.
  for (fs::path inner = fs::canonical(path);
       rules.checks_parts && (is_partition(inner) || inner.filename() == "data");) {
    inner = inner.parent_path();
    refuse_logged_table(inner);
  }
  Listing listing{rules};
  listing.add(path);
  if (rules.checks_parts) check_manifests(listing.parts, listing.markers, list.warnings);
  if (listing.parts.empty()) throw FileError(path + " is a folder with no part files in it");
  std::ranges::move(listing.parts, std::back_inserter(list.paths));
}

std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    std::uint8_t byte = 0;
    const bool is_code = text[i] == '%' && i + 2 < text.size() &&
                         std::from_chars(&text[i + 1], &text[i + 1] + 2, byte, 16).ptr == &text[i + 1] + 2;
    decoded += is_code ? static_cast<char>(byte) : text[i];
    i += is_code ? 2 : 0;
  }
  return decoded;
}

}  // namespace

std::string without_packing(std::string name) {
  if (ends_in(ascii_lower(name), {".gz", ".gzip", ".bgz", ".zst", ".zstd", ".deflate"}))
    name.erase(name.rfind('.'));
  return name;
}

PartList with_folders_opened(const std::vector<std::string>& paths, const ReadingRules& rules) {
  PartList list;
  for (const std::string& path : paths) {
    if (std::error_code ignored; path == "-" || !fs::is_directory(path, ignored)) {
      list.paths.push_back(path);
      continue;
    }
    try {
      open_folder(path, rules, list);
    } catch (const fs::filesystem_error& error) {
      throw FileError("cannot read " + error.path1().string() + ": " + error.code().message());
    }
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
