#include "cli/config.hpp"

#include <toml++/toml.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fstream>
#include <optional>
#include <sstream>

#include "dppsi/error.hpp"

namespace dppsi::cli {
namespace {

// A value that is not a string is taken as written: a data set may be named 1.10.
std::string text_of(const toml::node& node, const std::string& document) {
  if (const auto* text = node.as_string()) return text->get();
  const toml::source_region& place = node.source();
  std::istringstream lines(document);
  std::string line;
  for (std::size_t number = 0; number < place.begin.line; ++number) std::getline(lines, line);
  std::string text;
  std::size_t column = 0;
  for (const char c : line) {
    column += (c & 0xc0) == 0x80 ? 0 : 1;
    if (column >= place.begin.column && column < place.end.column) text += c;
  }
  return text;
}

void add_table(const toml::table& table, const std::string& section, const std::string& document,
               std::vector<Setting>& settings) {
  for (const auto& [key, node] : table) {
    if (const auto* inner = node.as_table()) {
      add_table(*inner, section + (section.empty() ? "" : ".") + std::string(key.str()), document, settings);
      continue;
    }
    Setting& setting = settings.emplace_back(Setting{section, std::string(key.str())});
    if (!node.is_array()) setting.values = {text_of(node, document)};
    if (!node.is_array()) continue;
    for (const toml::node& element : *node.as_array()) setting.values.push_back(text_of(element, document));
  }
}

std::optional<std::vector<Setting>> from_toml(const std::string& document, const std::string& section = "") {
  try {
    std::vector<Setting> settings;
    add_table(toml::parse(document), section, document, settings);
    return settings;
  } catch (const toml::parse_error&) {
    return std::nullopt;
  }
}

// CLI11's reader cuts a value at any '#', so it gets only the lines that are not TOML, and those with the
// quoted marks hidden.
std::vector<Setting> from_ini_line(std::string line, const std::string& section) {
  if (auto settings = from_toml(line, section)) return *settings;
  char quote = 0;
  for (char& c : line) {
    if ((c == '"' || c == '\'') && (quote == 0 || quote == c)) quote = quote == 0 ? c : '\0';
    if (quote != 0 && c == '#') c = '\1';
  }
  std::istringstream text(line);
  std::vector<Setting> settings;
  for (CLI::ConfigItem& item : CLI::ConfigTOML().from_config(text)) {
    if (item.name == "++" || item.name == "--") continue;
    for (std::string& value : item.inputs) std::ranges::replace(value, '\1', '#');
    settings.push_back({item.parents.empty() ? section : item.parents[0], item.name, item.inputs});
  }
  return settings;
}

std::vector<Setting> from_ini(const std::string& document) {
  std::vector<Setting> settings;
  std::istringstream lines(document);
  std::string section;
  for (std::string line; std::getline(lines, line);) {
    CLI::detail::trim(line);
    if (line.starts_with('[') && line.find(']') != std::string::npos) {
      section = line.substr(1, line.find(']') - 1);
      continue;
    }
    const auto is_open_list = [&] {
      return std::ranges::count(line, '[') > std::ranges::count(line, ']') && !from_toml(line) &&
             line.find_first_of("#;") != 0;
    };
    for (std::string more; is_open_list() && std::getline(lines, more);) line += " " + more;
    for (const Setting& setting : from_ini_line(line, section)) {
      if (settings.empty() || settings.back().name != setting.name ||
          settings.back().section != setting.section)
        settings.push_back({setting.section, setting.name});
      std::ranges::copy(setting.values, std::back_inserter(settings.back().values));
    }
  }
  return settings;
}

}  // namespace

std::vector<Setting> read_config(const std::string& path) {
  std::ifstream file(path);
  if (!file) throw FileError("cannot open the config file " + path);
  std::stringstream text;
  text << file.rdbuf();
  const std::string document = text.str().substr(text.view().starts_with("\xef\xbb\xbf") ? 3 : 0);
  std::optional<std::vector<Setting>> settings = from_toml(document);
  if (!settings) settings = from_ini(document);
  for (Setting& setting : *settings) {
    std::ranges::replace(setting.name, '_', '-');
    if (CLI::detail::to_lower(setting.section) == "default") setting.section.clear();
  }
  return *settings;
}

}  // namespace dppsi::cli
