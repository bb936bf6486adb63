#include "host/formats/manifest.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "dppsi/error.hpp"
#include "host/formats/folder.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::uintmax_t kMostManifestBytes = 16 << 20;

// Each warehouse has its own fields, so a text names a file by its ending, or by its field's name.
bool names_file(const std::string& field, const std::string& text) {
  const auto ends = [](const std::string& whole) {
    return [whole](std::string_view end) { return whole.ends_with(end); };
  };
  constexpr std::string_view kOfData[] = {".csv", ".tsv", ".gz", ".zst", ".deflate", ".parquet"};
  constexpr std::string_view kOfFields[] = {"url",  "urls",  "uri",  "uris",  "key",     "keys",
                                            "path", "paths", "file", "files", "filename"};
  if (text.ends_with('/') || text.find('*') != std::string::npos || text.starts_with('.')) return false;
  if (std::ranges::any_of(kOfData, ends(ascii_lower(text)))) return true;
  return std::ranges::any_of(kOfFields, ends(ascii_lower(field))) && text.find('/') != std::string::npos &&
         !text.starts_with("http") && !text.starts_with("arn:");
}

void take_cells(std::string line, std::vector<std::string>& files) {
  std::erase(line, '"');
  for (std::size_t start = 0, end = 0; start < line.size(); start = end + 1) {
    end = std::min(line.find_first_of(",\t\r", start), line.size());
    std::string cell = line.substr(start, end - start);
    // A checksum may stand before the name.
    const std::size_t gap = cell.find_first_not_of("0123456789abcdefABCDEF");
    const bool has_checksum =
        gap >= 32 && gap != std::string::npos && gap + 2 < cell.size() && cell[gap] == ' ';
    if (has_checksum) cell.erase(0, cell.find_first_not_of(" *", gap));
    if (has_checksum || names_file(cell.find("://") != std::string::npos ? "url" : "", cell))
      files.push_back(std::move(cell));
  }
}

// What a marker names, and how many of its lines name nothing.
struct NamedFiles {
  std::vector<std::string> files;
  std::size_t lines = 0;
  std::size_t other_lines = 0;
  bool is_damaged = false;
};

NamedFiles files_named_in(const std::string& content) {
  using Json = nlohmann::json;
  NamedFiles named;
  std::vector<std::string>& files = named.files;
  std::string field;
  const auto take = [&](int /*depth*/, Json::parse_event_t event, const Json& value) {
    if (event == Json::parse_event_t::key) field = value.get<std::string>();
    if (event == Json::parse_event_t::value && value.is_string() &&
        names_file(field, value.get<std::string>()))
      files.push_back(value.get<std::string>());
    return true;
  };
  if (const Json whole = Json::parse(content, take, false); !whole.is_discarded()) {
    named.lines = whole.is_array() ? whole.size() : 1;
    named.other_lines = named.lines - std::min(named.lines, files.size());
    return named;
  }
  files.clear();
  std::istringstream text(content);
  for (std::string line; std::getline(text, line);) {
    if (line.find_first_not_of(" \r") == std::string::npos) continue;
    const std::size_t before = files.size();
    if (Json::parse(line, take, false).is_discarded()) {
      named.is_damaged = named.is_damaged || line.starts_with('{');
      take_cells(std::move(line), files);
    }
    ++named.lines;
    named.other_lines += files.size() == before ? 1 : 0;
  }
  return named;
}

// A file's name with the partitions above it. That much stays when an export is downloaded, and unpacked.
std::string place_in_export(const std::string& path) {
  const std::filesystem::path whole = without_packing(path);
  std::filesystem::path place = whole.filename();
  for (auto above = whole.parent_path(); above.filename().string().find('=') != std::string::npos;
       above = above.parent_path())
    place = above.filename() / place;
  return place.string();
}

}  // namespace

bool is_manifest(std::string_view name) {
  return name.find("manifest") != std::string_view::npos &&
         (name.ends_with("manifest") || name.ends_with("manifest.csv") || name.ends_with("manifest.txt") ||
          name.ends_with(".json") || name.ends_with(".checksum"));
}

bool has_no_rows(const FileTree& tree, const std::string& path) {
  const std::optional<std::string> content = tree.content(path, kMostManifestBytes);
  if (!content) return false;
  // Zero bytes are common in UTF-16, which has a mark.
  if (content->find('\0') != std::string::npos)
    return !content->starts_with("\xff\xfe") && !content->starts_with("\xfe\xff");
  const NamedFiles named = files_named_in(*content);
  return named.lines <= 1 || named.is_damaged || (named.other_lines <= 1 && !named.files.empty());
}

void check_manifests(const FileTree& tree, const std::vector<std::string>& parts,
                     const std::vector<std::string>& markers, std::vector<std::string>& warnings) {
  std::set<std::string> present;
  for (const auto* files : {&parts, &markers}) {
    for (const std::string& file : *files)
      present.insert({place_in_export(file), without_packing(std::filesystem::path(file).filename())});
  }
  std::set<std::string> listed;
  for (const std::string& marker : markers) {
    if (!is_manifest(ascii_lower(std::filesystem::path(marker).filename().string()))) continue;
    const NamedFiles named = files_named_in(tree.content(marker, kMostManifestBytes).value_or(""));
    if (named.is_damaged) throw FileError(marker + " lists the parts, and is damaged or cut short");
    for (const std::string& file : named.files) {
      if (!present.contains(*listed.insert(place_in_export(file)).first))
        throw FileError(
            fmt::format("{} lists {}, which is missing; fetch it, or name the parts that you mean one by one",
                        marker, file));
    }
  }
  const auto is_unlisted = [&](const std::string& part) {
    return !listed.contains(place_in_export(part)) &&
           !listed.contains(without_packing(std::filesystem::path(part).filename()));
  };
  if (const auto stray = std::ranges::find_if(parts, is_unlisted); stray != parts.end() && !listed.empty())
    warnings.push_back(*stray +
                       " is in no manifest, and is read all the same. It may be left from an earlier export");
}

}  // namespace dppsi
