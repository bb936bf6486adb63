// From the command line to settings.
#pragma once

#include "api/options/settings.hpp"

namespace dppsi::cli {

// Returns nothing after --help or --version, which it prints if `prints`. Throws a UsageError.
std::optional<options::Settings> parse_arguments(int argc, const char* const* argv,
                                                 const std::string& program, options::Commands commands,
                                                 bool prints);

}  // namespace dppsi::cli
