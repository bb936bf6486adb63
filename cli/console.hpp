// What a command shows and leaves behind: progress, warnings, a summary and a report.
#pragma once

#include "cli/arguments.hpp"
#include "cli/progress.hpp"
#include "cli/text.hpp"
#include "host/system/file.hpp"

namespace dppsi::cli {

void print(const std::string& text);

class Console {
 public:
  // Checks the paths, and sets the callbacks of the arguments' run. Only the one that `leads` prints.
  Console(Arguments& arguments, bool leads);

  template <class Value>
  void show(const Value& value) {
    progress.clear();
    print(arguments_.json ? to_json(value) : describe(value));
  }

  void say(const std::string& summary);
  void finish(const std::string& json, const std::string& summary);

  template <class Report>
  void finish(const Report& report) {
    finish(to_json(report), describe(report));
  }

  ProgressPrinter progress;

 private:
  const Arguments& arguments_;
  const bool leads_;
  const bool output_is_taken_;
  std::optional<AtomicFile> report_;
};

}  // namespace dppsi::cli
