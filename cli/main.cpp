#include "cli/commands.hpp"

int main(int argc, char** argv) {
  using namespace dppsi::cli;
  const Platform platform;
  return conclude(platform, run_program(argc, argv, platform, handle_signals()));
}
