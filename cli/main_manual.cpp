// dppsi-manual FOLDER: writes the man page, the completions, the page of options and Python's typed keywords.
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "api/options/option.hpp"
#include "cli/command_texts.hpp"
#include "host/system/file.hpp"

namespace dppsi::cli {
namespace {

struct OptionHelp {
  std::string name;   // empty for one that is given by its place
  std::string value;  // such as FILE; empty for a switch
  std::string help;
  std::string choices = {};
};

struct CommandHelp {
  std::string name;
  std::string summary;
  std::string footer;
  std::vector<OptionHelp> options = {{"--help", "", "Print this help message and exit"}};
  std::string commands = {};  // those under it
};

using Commands = std::vector<CommandHelp>;

Commands command_help() {
  Commands all;
  for (const auto& [name, summary, examples] : kCommandTexts) {
    const std::size_t blank = name.find(' ');
    for (CommandHelp& group : all) {
      if (group.name == (blank == std::string_view::npos ? "" : name.substr(0, blank)))
        group.commands += fmt::format("{} ", name.substr(blank + 1));
    }
    CommandHelp& help =
        all.emplace_back(CommandHelp{std::string(name), summary, std::string("Examples:") + examples});
    if (name.empty()) help.options.push_back({"--version", "", "Print the version and exit"});
    if (name.empty() || name == "index") continue;
    for (const options::Option& option : options::all_options()) {
      if ((option.commands & options::command_named(name)) == 0 ||
          (option.interfaces & options::kCommandLine) == 0)
        continue;
      help.options.push_back({option.name == "file" ? "" : fmt::format("--{}", option.name),
                              std::string(option.value), option.full_help(), std::string(option.choices)});
    }
  }
  return all;
}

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

std::string bash_completion(const Commands& commands) {
  std::string cases;
  std::string values;
  for (const CommandHelp& command : commands) {
    std::string words = command.commands;
    for (const OptionHelp& option : command.options) {
      words += option.name + " ";
      if (option.name.empty() || option.value.empty()) continue;
      values += fmt::format("    '{} {}') words='{}' ;;\n", command.name, option.name, option.choices);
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
      const std::string& choices = option.choices;
      const std::string value =
          ":" + escaped(option.value) + (choices.empty() ? ":_files" : ":(" + choices + ")");
      text += fmt::format(" \\\n    '*{}[{}]{}'", option.name, escaped(option.help),
                          option.value.empty() ? "" : value);
    }
    const std::string& names = command.commands;
    text += names.empty() ? " '*:file:_files' ;;\n" : " '1:command:(" + names + ")' ;;\n";
  }
  return text + "esac\n";
}

// The commands that take an option, with the index's under one word.
std::string command_list(options::Commands commands) {
  std::string plain;
  std::string of_index;
  for (const std::string_view name : options::kCommandNames) {
    if ((commands & options::command_named(name)) == 0) continue;
    if (name.starts_with("index "))
      of_index += fmt::format("{}{}", of_index.empty() ? "index " : "/", name.substr(name.find(' ') + 1));
    else
      plain += fmt::format("{}{}", plain.empty() ? "" : ", ", name);
  }
  return plain + (plain.empty() || of_index.empty() ? "" : ", ") + of_index;
}

std::string options_page() {
  std::string page = R"(<!-- dppsi-manual writes this page from api/options/list.cpp. -->
# Options

Each option has one name everywhere. The flag `--id-type` is `id-type` in a config file and in C, and `id_type` in Python.
An option has several rows if it means different things to different commands.
[The command line](command-line.md) has the rules that hold for all of them.
)";
  std::string_view group;
  for (const options::Option& option : options::all_options()) {
    if (std::exchange(group, option.group) != option.group)
      page += fmt::format("\n## {}\n\n| Option | Commands | Meaning |\n|---|---|---|\n", group);
    std::string flag = option.name == "file" ? "" : fmt::format("--{}", option.name);
    flag += fmt::format("{}{}", flag.empty() || option.value.empty() ? "" : " ", option.value);
    page += fmt::format("| `{}` | {} | {}{} |\n", replaced(flag, "|", "\\|"), command_list(option.commands),
                        option.full_help(),
                        (option.interfaces & options::kCommandLine) == 0 ? " (only in Python and C)" : "");
  }
  return page;
}

// A class for each set of commands that share options, and one for each command.
std::string python_keywords() {
  const std::map<std::string_view, const char*> hints = {{"list[str]", "str | Sequence[str]"},
                                                         {"list[int]", "Sequence[int]"},
                                                         {"padding", "int | Literal[\"auto\"]"},
                                                         {"bounds", "tuple[float, float]"},
                                                         {"list[bounds]", "Ranges"},
                                                         {"list[levels]", "Ranges"}};
  std::map<options::Commands, std::string> fields;
  for (const options::Option& option : options::all_options()) {
    // The functions have parameters of their own for these.
    if ((option.interfaces & options::kPython) == 0 || option.is_needed || option.value == "COLUMN" ||
        option.group == "Rule" || option.value == "COPY")
      continue;
    const bool is_path = option.value == "FILE" || option.value == "DIR";
    const std::string_view hint = option.name.ends_with("groups") ? "Groups"
                                  : option.name == "spend"        ? "object"
                                  : option.name == "verify"       ? "bool | Path | Sequence[Path]"
                                  : option.name == "answers"      ? "Path | bool"
                                  : is_path                       ? "Path"
                                  : hints.contains(option.type()) ? hints.at(option.type())
                                                                  : option.type();
    const options::Commands own = option.name == "listen"    ? options::kServe
                                  : option.name == "connect" ? options::kMatch
                                                             : options::Commands{};
    fields[option.commands & ~(own | options::kBatchEngine)] +=
        fmt::format("    {}: {}\n", replaced(std::string(option.name), "-", "_"), hint);
  }
  std::string text = R"("""The keywords' types. dppsi-manual writes this file from the list of options."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from ._options import CallOptions, Groups, Path, Ranges
)";
  for (const auto& [commands, lines] : fields)
    text += fmt::format("\nclass _{:X}(TypedDict, total=False):\n{}", commands, lines);
  for (const std::string_view name : options::kCommandNames) {
    std::string bases;
    for (const auto& [commands, lines] : fields)
      bases += (commands & options::command_named(name)) != 0 ? fmt::format("_{:X}, ", commands) : "";
    const std::string_view word = name.substr(name.find(' ') + 1);
    if (!bases.empty())
      text += fmt::format("\nclass {}{}Options({}CallOptions):\n    pass\n",
                          static_cast<char>(word[0] - 'a' + 'A'), word.substr(1), bases);
  }
  return text;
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
                                     {"/_dppsi", zsh_completion(commands)},
                                     {"/options.md", options_page()},
                                     {"/_keywords.py", python_keywords()}}) {
      dppsi::AtomicFile file(argv[1] + std::string(name));
      file.write(text);
      file.commit();
    }
  } catch (const std::exception& error) {
    static_cast<void>(std::fputs(error.what(), stderr));
    return 1;
  }
}
