// The program behind both dppsi and dppsi-mpi.
#pragma once

#include <functional>
#include <stop_token>
#include <string>

#include "cli/tables.hpp"

namespace dppsi::cli {

// What dppsi-mpi, or the Python package's command, does differently.
struct Platform {
  std::string program = "dppsi";
  bool parties_only = false;
  bool leads = true;  // has the connection, and prints
  Parquet* parquet = nullptr;
  std::function<Sender(const SenderOptions&)> make_sender = [](const SenderOptions& options) {
    return Sender(options);
  };
  std::function<Receiver(const ReceiverOptions&)> make_receiver = [](const ReceiverOptions& options) {
    return Receiver(options);
  };
  std::function<IndexBuilder(const std::string&, const std::string&, const SenderOptions&)> make_builder =
      [](const std::string& index, const std::string& secret, const SenderOptions& options) {
        return IndexBuilder(index, secret, options);
      };
};

struct Outcome {
  int status = 0;
  std::string message;
};

// Turns the first SIGINT or SIGTERM into a request to stop, and the second into an exit. It must be
// called before any other thread starts.
std::stop_token handle_signals();

Outcome run_program(int argc, const char* const* argv, const Platform& platform, const std::stop_token& stop);

// Prints a failure's message, and returns the exit status.
int conclude(const Platform& platform, const Outcome& outcome);

}  // namespace dppsi::cli
