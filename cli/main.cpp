#include "cli/commands.hpp"

int main(int argc, char** argv) {
  using namespace dppsi::cli;
  const Program program;
  return conclude(program, run_program(argc, argv, program, handle_signals()));
}
