// The commands under `dppsi index`.
#pragma once

#include "cli/commands.hpp"
#include "cli/console.hpp"

namespace dppsi::cli {

void run_index_command(const Arguments& arguments, const Platform& platform, Console& console);

}  // namespace dppsi::cli
