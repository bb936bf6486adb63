// The limits of a file that people write settings in, which are checked before a parser sees it.
#pragma once

#include <toml++/toml.h>

#include <string>

namespace dppsi {

// Without any byte order mark. Throws a UsageError for a folder, or past 1 MiB.
std::string read_settings_file(const std::string& path);

// Throws a UsageError past 32 levels, and toml::parse_error for what is not TOML.
toml::table parse_toml(std::string_view text, const std::string& path);

// How many of the text's brackets are still open at its end, outside quotes and comments. It has the same
// limit.
int open_brackets(std::string_view text, const std::string& path);

}  // namespace dppsi
