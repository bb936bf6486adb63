// dppsi-manual FOLDER: writes the man page and the completions there, when dppsi is built.
#include <fmt/core.h>

#include <algorithm>

#include "cli/manual.hpp"
#include "dppsi/error.hpp"
#include "host/system/file.hpp"

namespace dppsi::cli {
namespace {

using Commands = std::vector<CommandHelp>;

std::string replaced(std::string text, const std::string& old, const std::string& with) {
  for (std::size_t at = text.find(old); at != std::string::npos; at = text.find(old, at + with.size()))
    text.replace(at, old.size(), with);
  return text;
}

std::string roff(const std::string& text) {
  return replaced(replaced(replaced(replaced(text, "\\", "\\e"), "-", "\\-"), "`", "\\(ga"), "'", "\\(aq");
}

std::string man_page(const Commands& commands) {
  std::string page = ".TH DPPSI 1 \"\" \"dppsi " DPPSI_VERSION
                     "\"\n.SH NAME\n"
                     "dppsi \\- private set intersection with differential privacy for both sides\n"
                     ".SH SYNOPSIS\n.B dppsi\n.I command\n.RI [ options ]\n";
  for (const CommandHelp& command : commands) {
    page += command.name.empty() ? ".SH DESCRIPTION\n" : ".SS dppsi " + command.name + "\n";
    page += roff(command.summary) + "\n";
    for (const OptionHelp& option : command.options) {
      if (option.name == "--help" && !command.name.empty()) continue;
      page += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n\\&{}\n", roff(option.name), roff(option.value),
                          roff(option.help));
    }
    page += ".PP\n.nf\n" + replaced(roff(command.footer), "\n\n", "\n.sp\n") + "\n.fi\n";
    if (command.name.empty()) page += ".SH COMMANDS\n";
  }
  return page + ".SH SEE ALSO\nThe manual is in\n.IR share/doc/dppsi .\n";
}

// The words that an option takes, if they are few.
std::string choices_of(const OptionHelp& option) {
  constexpr std::string_view kListed[] = {"--id-type", "--engine"};
  if (std::ranges::count(kListed, option.name) == 0) return "";
  return replaced(replaced(replaced(option.help, " (the default)", ""), " or ", " "), ",", "");
}

std::string bash_completion(const Commands& commands) {
  std::string cases;
  std::string values;
  for (const CommandHelp& command : commands) {
    std::string words;
    for (const auto& [name, summary] : command.commands) words += name + " ";
    for (const OptionHelp& option : command.options) {
      words += option.name + " ";
      if (option.name.empty() || option.value.empty()) continue;
      values += fmt::format("    '{} {}') words='{}' ;;\n", command.name, option.name, choices_of(option));
    }
    cases += fmt::format("    '{}') words='{}' ;;\n", command.name, words);
  }
  return R"(# shellcheck shell=bash
_dppsi() {
  local command='' words='' current=${COMP_WORDS[COMP_CWORD]}
  if ((COMP_CWORD > 1)); then command=${COMP_WORDS[1]}; fi
  if [[ $command == index ]] && ((COMP_CWORD > 2)); then command+=" ${COMP_WORDS[2]}"; fi
  case $command in
)" + cases +
         "  esac\n  case \"$command ${COMP_WORDS[COMP_CWORD - 1]}\" in\n" + values + R"(  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _dppsi dppsi
)";
}

std::string zsh_completion(const Commands& commands) {
  const auto escaped = [](const std::string& text) {
    return replaced(replaced(replaced(replaced(text, "'", "'\\''"), ":", "\\:"), "[", "\\["), "]", "\\]");
  };
  std::string text = R"(#compdef dppsi
local command=''
while ((CURRENT > 2)) && [[ -z $command || $command == index ]]; do
  command+=${command:+ }$words[2]
  shift words
  ((CURRENT--))
done
case $command in
)";
  for (const CommandHelp& command : commands) {
    text += "  '" + command.name + "') _arguments";
    for (const OptionHelp& option : command.options) {
      if (option.name.empty()) continue;
      const std::string choices = choices_of(option);
      const std::string value =
          ":" + escaped(option.value) + (choices.empty() ? ":_files" : ":(" + choices + ")");
      text += fmt::format(" \\\n    '*{}[{}]{}'", option.name, escaped(option.help),
                          option.value.empty() ? "" : value);
    }
    std::string names;
    for (const auto& [name, summary] : command.commands) names += name + " ";
    text += names.empty() ? " '*:file:_files' ;;\n" : " '1:command:(" + names + ")' ;;\n";
  }
  return text + "esac\n";
}

}  // namespace
}  // namespace dppsi::cli

int main(int argc, char** argv) {
  using namespace dppsi::cli;
  try {
    if (argc != 2) throw dppsi::UsageError("usage: dppsi-manual FOLDER");
    const Commands commands = command_help();
    for (const auto& [name, text] : {std::pair("/dppsi.1", man_page(commands)),
                                     {"/dppsi.bash", bash_completion(commands)},
                                     {"/_dppsi", zsh_completion(commands)}}) {
      dppsi::AtomicFile file(argv[1] + std::string(name));
      file.write(text);
      file.commit();
    }
  } catch (const std::exception& error) {
    static_cast<void>(std::fputs(error.what(), stderr));
    return 1;
  }
}
