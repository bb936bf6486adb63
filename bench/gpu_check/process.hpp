// A program that runs for a limited time, and whose output is passed on as it comes.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace dppsi::gpu_check {

struct Command {
  std::vector<std::string> words;
  std::vector<std::string> environment = {};  // NAME=VALUE, beside this process's own

  std::string text() const;
};

struct Exit {
  int status = 0;  // 128 and its number, for a signal
  bool ran_out_of_time = false;
  std::string output;
};

// `on_text` gets its standard error, and its standard output too if `shows_output`.
Exit execute(const Command& command, double seconds, bool shows_output,
             const std::function<void(std::string_view)>& on_text);

// From now on, a signal to stop ends the running program and not this one.
void catch_stop_signals();
bool was_stopped();

bool is_on_path(const std::string& program);

}  // namespace dppsi::gpu_check
