// The program behind dppsi, dppsi-mpi and the Python package's command.
#pragma once

#include "api/job/job.hpp"

namespace dppsi::cli {

struct Program {
  std::string name = "dppsi";
  options::Commands commands = ~options::Commands{};
  job::Platform platform = {};
};

struct Ending {
  int status = 0;
  std::string message;
};

// Turns the first SIGINT or SIGTERM into a request to stop, and the second into an exit. It must be
// called before any other thread starts.
std::stop_token handle_signals();

Ending run_program(int argc, const char* const* argv, const Program& program, const std::stop_token& stop);

// Prints a failure's message, and returns the exit status.
int conclude(const Program& program, const Ending& ending);

}  // namespace dppsi::cli
