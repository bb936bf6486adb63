#include "api/options/option.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include "host/formats/display.hpp"

namespace dppsi::options {
namespace {

std::string with_hyphens(std::string_view name, char hyphen = '-') {
  std::string text(name);
  std::ranges::replace_if(
      text, [](char c) { return c == '-' || c == '_'; }, hyphen);
  return text;
}

std::string_view word_at(std::string_view text, std::size_t at) {
  text.remove_prefix(std::min(at, text.size()));
  return text.substr(0, text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-"));
}

}  // namespace

std::string_view Option::type() const {
  constexpr std::string_view kTypes[] = {"bool",    "float",  "float",        "int",         "int",
                                         "int",     "str",    "list[str]",    "list[int]",   "int",
                                         "padding", "bounds", "list[bounds]", "list[levels]"};
  static_assert(std::size(kTypes) == std::variant_size_v<Target>);
  Settings any;
  return kTypes[target(any).index()];
}

std::string Option::full_help() const {
  std::string listed;
  for (const char& c : choices)
    listed += c != ' ' ? std::string(1, c) : &c == &choices[choices.rfind(' ')] ? " or " : ", ";
  std::string text = std::string(help) + (help.empty() || listed.empty() ? "" : ": ") + listed;
  Settings fresh;
  const Target usual = target(fresh);
  if (const auto* number = std::get_if<double*>(&usual); number != nullptr && std::isnormal(**number))
    text += fmt::format(" (default: {})", short_number(**number));
  if (const auto* count = std::get_if<unsigned*>(&usual); count != nullptr && **count > 0)
    text += fmt::format(" (default: {})", **count);
  if (const auto* count = std::get_if<std::uint64_t*>(&usual); count != nullptr && **count > 0)
    text += fmt::format(" (default: {})", **count);
  if (const auto* word = std::get_if<std::string*>(&usual);
      word != nullptr && !(*word)->empty() && commands != kLedger)
    text += fmt::format(" (default: {})", **word);
  return text;
}

const Option* find_option(std::string_view name, Commands commands, std::uint8_t interfaces) {
  const std::string wanted = with_hyphens(name);
  for (const Option& option : all_options()) {
    if (option.name == wanted && (option.commands & commands) != 0 && (option.interfaces & interfaces) != 0)
      return &option;
  }
  return nullptr;
}

Command command_named(std::string_view name) {
  const auto* const found = std::ranges::find(kCommandNames, name);
  if (found == std::end(kCommandNames)) throw UsageError(fmt::format("there is no command '{}'", name));
  return static_cast<Command>(1U << (found - kCommandNames));
}

std::string_view name_of(Command command) {
  return command == kBatchEngine ? "the batch engine" : kCommandNames[std::countr_zero(Commands{command})];
}

std::string with_keywords(std::string_view given) {
  const std::string clean = without_secrets(std::string(given));
  const std::string_view message = clean;
  std::string text;
  for (std::size_t at = 0; at < message.size();) {
    const bool starts_flag = message.substr(at).starts_with("--") && (at == 0 || message[at - 1] == ' ');
    const std::string_view name = starts_flag ? word_at(message, at + 2) : "";
    const Option* option = starts_flag ? find_option(name, ~Commands{}, kC) : nullptr;
    if (option == nullptr) {
      text += message[at++];
      continue;
    }
    at += 2 + name.size();
    text += with_hyphens(name, '_');
    const std::string_view next = message.substr(at).starts_with(' ') ? word_at(message, at + 1) : "";
    if (next.empty() ||
        fmt::format(" {} auto intl ", option->choices).find(fmt::format(" {} ", next)) == std::string::npos)
      continue;
    text += fmt::format("=\"{}\"", next);
    at += 1 + next.size();
  }
  return text;
}

}  // namespace dppsi::options
