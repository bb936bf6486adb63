// Config files: TOML, or the looser INI, whose values need no quotes.
#pragma once

#include "api/options/given.hpp"

namespace dppsi::cli {

// Adds the file's options for that command, but for those that are given already.
void apply_config(const std::string& path, options::Command command, options::Given& given);

}  // namespace dppsi::cli
