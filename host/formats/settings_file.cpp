#include "host/formats/settings_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "dppsi/error.hpp"
#include "host/system/file.hpp"

namespace dppsi {
namespace {

constexpr int kMostLevels = 32;

void require_shallow(int levels, const std::string& path) {
  if (levels > kMostLevels)
    throw UsageError(fmt::format("{} nests deeper than the limit of {} levels", path, kMostLevels));
}

// NOLINTNEXTLINE(misc-no-recursion): it stops at the limit
void check_levels(const toml::node& node, int level, const std::string& path) {
  require_shallow(level, path);
  if (const toml::table* table = node.as_table()) {
    for (const auto& [key, inner] : *table) check_levels(inner, level + 1, path);
  } else if (const toml::array* array = node.as_array()) {
    for (const toml::node& inner : *array) check_levels(inner, level + 1, path);
  }
}

// The place of the last character of the string that opens there. One of a single line ends with that line.
std::size_t end_of_string(std::string_view text, std::size_t at) {
  const char quote = text[at];
  const bool is_long = text.substr(at).starts_with(std::string(3, quote));
  for (at += is_long ? 3 : 1; at < text.size(); ++at) {
    if (quote == '"' && text[at] == '\\') {
      ++at;
    } else if (!is_long && (text[at] == quote || text[at] == '\n')) {
      return at;
    } else if (is_long && text[at] == quote && text.substr(at).starts_with(std::string(3, quote))) {
      return std::min(text.find_first_not_of(quote, at), text.size()) - 1;
    }
  }
  return text.size();
}

}  // namespace

std::string read_settings_file(const std::string& path) {
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored))
    throw UsageError(path + " is a folder, and not a file of settings");
  std::string text(kMiB + 1, 0);
  text.resize(File(path, O_RDONLY).read_next(writable_bytes(text)));
  if (text.size() > kMiB)
    throw UsageError(path + " is larger than the limit of 1 MiB for a file of settings");
  return text.substr(text.starts_with("\xef\xbb\xbf") ? 3 : 0);
}

// The parser recurses once for each part of a dotted key, with no limit of its own.
int open_brackets(std::string_view text, const std::string& path) {
  int brackets = 0;
  int dots = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"' || c == '\'') at = end_of_string(text, at);
    if (c == '#') at = std::min(text.find('\n', at), text.size()) - 1;
    if (c == '=' || c == ']') require_shallow(dots, path);
    brackets += c == '[' || c == '{' ? 1 : c == ']' || c == '}' ? -1 : 0;
    dots = c == '.' ? dots + 1 : std::string_view("=,[]\n").find(c) == std::string_view::npos ? dots : 0;
    require_shallow(brackets, path);
  }
  return brackets;
}

toml::table parse_toml(std::string_view text, const std::string& path) {
  open_brackets(text, path);
  toml::table table = toml::parse(text);
  check_levels(table, 0, path);
  return table;
}

}  // namespace dppsi
