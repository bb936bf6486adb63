// Config files: TOML, or the looser INI, whose values need no quotes.
#pragma once

#include <string>
#include <vector>

namespace dppsi::cli {

struct Setting {
  std::string section;
  std::string name;
  std::vector<std::string> values = {};
};

std::vector<Setting> read_config(const std::string& path);

}  // namespace dppsi::cli
