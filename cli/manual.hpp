// The man page and the shells' completions, written from the options themselves.
#pragma once

#include <string>
#include <vector>

namespace dppsi::cli {

struct OptionHelp {
  std::string name;   // empty for one that is given by its place
  std::string value;  // such as FILE; empty for a switch
  std::string help;
};

struct CommandHelp {
  std::string name;  // such as "index build"; empty for the program
  std::string summary;
  std::string footer;
  std::vector<OptionHelp> options = {};
  std::vector<std::pair<std::string, std::string>> commands = {};  // those under it, with their summaries
};

// The program first.
std::vector<CommandHelp> command_help();

}  // namespace dppsi::cli
