// The options that a user gave, as text, on their way to settings. What is not here was not set.
#pragma once

#include <map>
#include <set>

#include "api/options/option.hpp"

namespace dppsi::options {

class Given {
 public:
  Given(Command command, Interface interface) : command_(command), interface_(interface) {}

  // Null if the command has no such option at this interface.
  const Option* find(std::string_view name) const { return find_option(name, command_, interface_); }
  bool has(std::string_view name) const { return values_.contains(name); }

  // A list grows with each call, and anything else takes one value. No values count as one that is empty, but
  // set nothing. Throws a UsageError for a value that does not fit.
  void add(const Option& option, const std::vector<std::string>& values);

  // A table in memory takes the place of that option's file.
  void attach(std::string_view name) { attached_.emplace(name); }

  void warn(std::string text) { settings_.warnings.push_back(std::move(text)); }

  // Checks the options against each other. Throws a UsageError.
  Settings resolve() const;

 private:
  struct Value {
    const Option* option;
    std::vector<std::string> texts = {};
  };

  void check_empty(const Option& option);
  void check_together() const;
  Conditions conditions_of(const Settings& settings) const;
  void join_pieces(Settings& settings) const;
  void list_files(Settings& settings) const;

  const Command command_;
  const Interface interface_;
  std::map<std::string_view, Value> values_;
  std::set<std::string, std::less<>> attached_;
  Settings settings_;
};

}  // namespace dppsi::options
