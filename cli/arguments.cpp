#include "cli/arguments.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <deque>

#include "cli/command_texts.hpp"
#include "cli/config.hpp"

namespace dppsi::cli {
namespace {

using options::Given;
using options::Option;

// CLI11 only sorts the words. What they mean is for the list of options.
class Parser {
 public:
  Parser(const std::string& program, options::Commands commands) : app_("", program) {
    app_.set_version_flag("--version", program + " " DPPSI_VERSION);
    app_.get_formatter()->column_width(32);
    for (const auto& [name, summary, examples] : kCommandTexts) {
      const bool is_group = name.empty() || name == "index";
      if (!is_group && (options::command_named(name) & commands) == 0) continue;
      const std::size_t blank = name.find(' ');
      CLI::App* parent = blank == std::string_view::npos ? &app_ : app_.get_subcommand("index");
      CLI::App* app = name.empty() ? &app_ : parent->add_subcommand(std::string(name.substr(blank + 1)));
      std::string footer = std::string("Examples:") + examples;
      for (std::size_t at = 0; program != "dppsi" && (at = footer.find("  dppsi ", at)) != std::string::npos;
           at += 8)
        footer.replace(at + 2, 5, "mpirun -np 4 " + program);
      app->description(summary)->footer(footer)->require_subcommand(0, is_group ? 1 : 0);
      if (!is_group) apps_[name] = app;
    }
  }

  std::optional<options::Settings> parse(std::vector<std::string> words, bool prints) {
    const std::string name =
        words.empty() ? "" : words[0] + (words[0] == "index" && words.size() > 1 ? " " + words[1] : "");
    std::optional<Given> given;
    if (const auto found = apps_.find(name); found != apps_.end()) {
      given.emplace(options::command_named(name), options::kCommandLine);
      add_options(*found->second, options::command_named(name));
      words = with_empty_values(words, *given);
    }
    try {
      std::ranges::reverse(words);
      app_.parse(words);
    } catch (const CLI::Success& request) {
      if (prints) app_.exit(request);
      return std::nullopt;
    } catch (const CLI::Error& error) {
      throw UsageError(fmt::format("{}; see --help", error.what()));
    }
    if (!given) throw UsageError("name a command\n\n" + app_.help());
    std::string config;
    for (const auto& [option, parsed] : parsed_) {
      if (parsed->count() > 0 && !option->is_in_turn()) given->add(*option, parsed->results());
      if (parsed->count() > 0 && option->name == "config") config = parsed->results()[0];
    }
    std::map<const CLI::Option*, std::size_t> taken;
    for (const CLI::Option* parsed : apps_.at(name)->parse_order()) {
      const auto found = std::ranges::find(parsed_, parsed, &std::pair<const Option*, CLI::Option*>::second);
      if (found != parsed_.end() && found->first->is_in_turn())
        given->add(*found->first, {parsed->results().at(taken[parsed]++)});
    }
    if (!config.empty()) apply_config(config, options::command_named(name), *given);
    return given->resolve();
  }

 private:
  void add_options(CLI::App& app, options::Command command) {
    for (const Option& option : options::all_options()) {
      if ((option.commands & command) == 0 || (option.interfaces & options::kCommandLine) == 0) continue;
      const std::string flag = fmt::format("--{}", option.name);
      const std::string names = option.name == "file"              ? "FILE"
                                : (option.by_place & command) != 0 ? "FILE," + flag
                                                                   : flag;
      const std::string help = option.full_help();
      CLI::Option* parsed = option.value.empty() ? app.add_flag(names, help)
                            : option.is_list()   ? app.add_option(names, lists_.emplace_back(), help)
                                                 : app.add_option(names, texts_.emplace_back(), help);
      // Only files and devices come several to a flag.
      if (option.is_list()) parsed->allow_extra_args(option.value == "FILE" || option.type() == "list[int]");
      parsed_.emplace_back(&option,
                           parsed->type_name(std::string(option.value))->group(std::string(option.group)));
    }
  }

  // With an unset variable, `--report=$R --ledger=l.db` and `--report $R --ledger=l.db` would take the second
  // flag for the first one's value, and `--exact=$E` would be on. Here each gets the empty value that it has.
  static std::vector<std::string> with_empty_values(const std::vector<std::string>& words, Given& given) {
    const auto option_in = [&](const std::string& word) {
      return word.starts_with("--") ? given.find(word.substr(2, word.find('=') - 2)) : nullptr;
    };
    std::vector<std::string> mended;
    for (auto word = words.begin(); word != words.end(); ++word) {
      const Option* option = option_in(*word);
      const std::size_t mark = word->find('=');
      const bool ends_in_mark = mark == word->size() - 1;
      if (option == nullptr || (mark != std::string::npos && !ends_in_mark) ||
          (option->value.empty() && !ends_in_mark)) {
        mended.push_back(*word);
      } else if (option->value.empty()) {
        given.add(*option, {""});
      } else {
        mended.push_back(word->substr(0, mark));
        const auto next = word + 1;
        const bool has_value =
            next != words.end() && !(ends_in_mark ? next->starts_with("--") : option_in(*next) != nullptr);
        if (has_value && ends_in_mark)
          given.warn(fmt::format("{} has nothing after it, so it takes the next word, '{}'", *word, *next));
        if (has_value || ends_in_mark || next != words.end() || option->name == "verify")
          mended.push_back(has_value ? *++word : "");
      }
    }
    return mended;
  }

  CLI::App app_;
  std::map<std::string_view, CLI::App*> apps_;
  std::vector<std::pair<const Option*, CLI::Option*>> parsed_;
  std::deque<std::string> texts_;
  std::deque<std::vector<std::string>> lists_;
};

}  // namespace

std::optional<options::Settings> parse_arguments(int argc, const char* const* argv,
                                                 const std::string& program, options::Commands commands,
                                                 bool prints) {
  return Parser(program, commands).parse({argv + std::min(argc, 1), argv + argc}, prints);
}

}  // namespace dppsi::cli
