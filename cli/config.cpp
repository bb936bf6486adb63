#include "cli/config.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <sstream>

#include "host/formats/settings_file.hpp"

namespace dppsi::cli {
namespace {

struct Setting {
  std::string section;
  std::string name;
  std::vector<std::string> values = {};
};

class TomlText {
 public:
  explicit TomlText(std::string_view text) : text_(text) {
    for (std::size_t at = 0; at < text.size(); ++at) {
      if ((text[at] & 0xc0) != 0x80) characters_.push_back(at);
      if (text[at] == '\n') lines_.push_back(characters_.size());
    }
    characters_.push_back(text.size());
  }

  // NOLINTNEXTLINE(misc-no-recursion): the levels are limited
  void add_table(const toml::table& table, const std::string& section, std::vector<Setting>& settings) const {
    for (const auto& [key, node] : table) {
      if (const auto* inner = node.as_table()) {
        add_table(*inner, section + (section.empty() ? "" : ".") + std::string(key.str()), settings);
        continue;
      }
      Setting& setting = settings.emplace_back(Setting{section, std::string(key.str())});
      if (!node.is_array()) setting.values = {text_of(node)};
      if (!node.is_array()) continue;
      for (const toml::node& element : *node.as_array()) setting.values.push_back(text_of(element));
    }
  }

 private:
  // A value that is not a string is taken as written: a data set may be named 1.10.
  std::string text_of(const toml::node& node) const {
    if (const auto* text = node.as_string()) return text->get();
    const auto offset_of = [this](toml::source_position place) {
      return characters_[std::min(lines_.at(place.line - 1) + place.column, characters_.size()) - 1];
    };
    const std::size_t first = offset_of(node.source().begin);
    return std::string(text_.substr(first, offset_of(node.source().end) - first));
  }

  std::string_view text_;
  std::vector<std::size_t> characters_;   // where each starts
  std::vector<std::size_t> lines_ = {0};  // the first character of each
};

std::optional<std::vector<Setting>> from_toml(const std::string& text, const std::string& section,
                                              const std::string& path) {
  try {
    std::vector<Setting> settings;
    TomlText(text).add_table(parse_toml(text, path), section, settings);
    return settings;
  } catch (const toml::parse_error&) {
    return std::nullopt;
  }
}

// CLI11's reader cuts a value at any '#', so it gets only the lines that are not TOML, and those with the
// quoted marks hidden.
std::vector<Setting> from_ini_line(std::string line, const std::string& section, const std::string& path) {
  open_brackets(line.substr(0, line.find('=')) + '=', path);
  if (auto settings = from_toml(line, section, path)) return *settings;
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

std::vector<Setting> from_ini(const std::string& document, const std::string& path) {
  std::vector<Setting> settings;
  std::istringstream lines(document);
  std::string section;
  for (std::string line; std::getline(lines, line);) {
    CLI::detail::trim(line);
    if (line.empty() || line[0] == '#' || line[0] == ';') continue;
    if (line.starts_with('[') && line.find(']') != std::string::npos) {
      section = line.substr(1, line.find(']') - 1);
      continue;
    }
    int open = line.find('[') != std::string::npos ? open_brackets(line, path) : 0;
    for (std::string more; open > 0 && std::getline(lines, more); line += " " + more)
      open += open_brackets(more, path);
    for (const Setting& setting : from_ini_line(line, section, path)) {
      if (settings.empty() || settings.back().name != setting.name ||
          settings.back().section != setting.section)
        settings.push_back({setting.section, setting.name});
      std::ranges::copy(setting.values, std::back_inserter(settings.back().values));
    }
  }
  return settings;
}

// A [section] is for the commands of that name, such as [index] or [index.serve].
options::Commands commands_of(const std::string& section) {
  options::Commands commands = 0;
  for (const std::string_view name : options::kCommandNames) {
    std::string dotted = std::string(name) + '.';
    std::ranges::replace(dotted, ' ', '.');
    if (section.empty() || dotted.starts_with(section + '.')) commands |= options::command_named(name);
  }
  return commands;
}

}  // namespace

void apply_config(const std::string& path, options::Command command, options::Given& given) {
  const std::string text = read_settings_file(path);
  std::optional<std::vector<Setting>> settings = from_toml(text, "", path);
  if (!settings) settings = from_ini(text, path);
  if (settings->empty()) given.warn("--config has no effect: " + path + " has no options in it");
  for (Setting& setting : *settings) {
    if (CLI::detail::to_lower(setting.section) == "default") setting.section.clear();
  }
  // The narrowest section wins.
  std::ranges::stable_sort(*settings, std::greater(),
                           [](const Setting& setting) { return setting.section.size(); });
  std::map<std::pair<std::string, const options::Option*>, std::string> spellings;
  for (const auto& [section, name, values] : *settings) {
    const options::Commands commands = commands_of(section);
    if (options::find_option(name, commands, options::kCommandLine) == nullptr || name == "file")
      throw UsageError(
          fmt::format("{}: unknown option '{}{}{}'", path, section, section.empty() ? "" : ".", name));
    const options::Option* option = (commands & command) != 0 ? given.find(name) : nullptr;
    if (option == nullptr) continue;
    if (const auto [first, is_new] = spellings.try_emplace({section, option}, name); !is_new) {
      given.warn(
          fmt::format("{}: '{}' has no effect, since '{}' sets the same option", path, name, first->second));
    } else if (option->name == "config") {
      given.warn(path + ": 'config' has no effect inside a config file");
    } else if (!given.has(option->name)) {
      try {
        // A file's settings have no order. A list of numbers is one sum's levels.
        const bool is_unnamed = std::ranges::any_of(
            values, [](const std::string& text) { return text.find('=') == std::string::npos; });
        if (option->is_in_turn() && is_unnamed && (given.has("clamp") || given.has("levels")))
          throw UsageError("with both clamp and levels, name the column of each, as in \"net=0,25,50\"");
        const bool is_one_list =
            option->name == "levels" && !values.empty() && values[0].find(',') == std::string::npos;
        given.add(*option, is_one_list ? std::vector{CLI::detail::join(values)} : values);
      } catch (const UsageError& error) {
        throw UsageError(path + ": " + error.what());
      }
    }
  }
}

}  // namespace dppsi::cli
