#include "host/formats/commits.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "host/formats/folder.hpp"

namespace dppsi {
namespace {

using Names = std::vector<std::string>;

// The job in a name such as part-00000-tid-71-5f0c-1-c000.csv.
std::string job_of(const std::string& name) {
  const std::size_t mark = name.find("-tid-");
  return mark == std::string::npos ? "" : name.substr(mark + 5, name.find('-', mark + 5) - mark - 5);
}

// A job writes _started_ID, its parts, and then _committed_ID, which lists what it added and removed. Both
// are cleared away in time, so the parts of a job with neither count.
void leave_out_for_databricks(const FileTree& tree, const std::filesystem::path& folder, const Names& names,
                              std::set<std::string>& left_out) {
  constexpr std::size_t kMostCommitBytes = 64 << 20;
  std::set<std::string> added;
  std::set<std::string> removed;
  for (const std::string& name : names) {
    if (!name.starts_with("_committed_")) continue;
    const auto commit =
        nlohmann::json::parse(tree.content(folder / name, kMostCommitBytes).value_or(""), nullptr, false);
    if (!commit.is_object())
      throw FileError((folder / name).string() + " lists the committed parts, and is damaged or cut short");
    for (const auto& [field, files] : {std::pair("added", &added), {"removed", &removed}}) {
      for (const nlohmann::json& file : commit.value(field, nlohmann::json::array())) {
        if (file.is_string()) files->insert(without_packing(file.get<std::string>()));
      }
    }
  }
  std::erase_if(added, [&](const std::string& name) { return removed.contains(name); });
  for (const std::string& name : names) {
    const bool has_records = std::ranges::binary_search(names, "_started_" + job_of(name)) ||
                             std::ranges::binary_search(names, "_committed_" + job_of(name));
    if (added.erase(without_packing(name)) == 0 && (has_records || removed.contains(without_packing(name))))
      left_out.insert(name);
  }
  if (!added.empty())
    throw FileError(fmt::format(
        "{} has committed {}, which is missing; fetch it, or name the parts that you mean one by one",
        folder.string(), *added.begin()));
}

// A folder of a transactional Hive table, and the writes that it holds. A base holds all from the first on.
struct HiveWrites {
  std::uint64_t first = 0;
  std::uint64_t last = 0;
  bool is_base = false;
  bool is_hives = false;  // no other writer would give that name
  std::string name;
};

std::optional<HiveWrites> writes_of(const std::string& name) {
  const char* const end = name.data() + name.size();
  HiveWrites writes{.is_base = name.starts_with("base_"), .name = name};
  if (!writes.is_base && !name.starts_with("delta_") && !name.starts_with("delete_delta_"))
    return std::nullopt;
  const char* start = name.data() + (writes.is_base ? 5 : name.find("delta_") + 6);
  std::from_chars_result read = std::from_chars(start, end, writes.last);
  writes.is_hives = read.ptr - start == 7;
  if (!writes.is_base) {
    if (read.ec != std::errc() || read.ptr == end) return std::nullopt;
    writes.first = writes.last;
    read = std::from_chars(read.ptr + 1, end, writes.last);
  }
  return read.ec == std::errc() && (read.ptr == end || *read.ptr == '_') ? std::optional(writes)
                                                                         : std::nullopt;
}

// A compaction writes a base or a wider delta, and what it replaces is removed only later.
void leave_out_for_hive(const FileTree& tree, const std::filesystem::path& folder, const Names& names,
                        std::set<std::string>& left_out) {
  std::vector<HiveWrites> all;
  for (const std::string& name : names) {
    if (const auto writes = writes_of(name); writes && tree.is_folder(folder / name)) all.push_back(*writes);
  }
  const bool has_base = std::ranges::any_of(all, &HiveWrites::is_base);
  if (std::ranges::none_of(all, &HiveWrites::is_hives) && std::ranges::all_of(all, &HiveWrites::is_base))
    return;
  for (const HiveWrites& own : all) {
    const bool deletes = own.name.starts_with("delete_");
    const auto replaces = [&](const HiveWrites& other) {
      const bool is_wider = other.first < own.first || other.last > own.last ||
                            (other.is_base && own.is_base && other.name > own.name);
      return other.first <= own.first && other.last >= own.last && is_wider && (other.is_base || !deletes);
    };
    if (std::ranges::any_of(all, replaces)) {
      left_out.insert(own.name);
    } else if (deletes) {
      throw FileError(
          folder.string() +
          " is a transactional Hive table with deleted rows in its files. Compact it, export it, or pass a "
          "query's result to dppsi's Python functions");
    }
  }
  // A base also has the rows of the files from before the table was transactional.
  for (const std::string& name : has_base ? names : Names()) {
    if (name.starts_with('0') && !tree.is_folder(folder / name)) left_out.insert(name);
  }
}

}  // namespace

std::set<std::string> uncommitted_in(const FileTree& tree, const std::string& folder, const Names& names) {
  std::set<std::string> left_out;
  leave_out_for_databricks(tree, folder, names, left_out);
  leave_out_for_hive(tree, folder, names, left_out);
  return left_out;
}

}  // namespace dppsi
