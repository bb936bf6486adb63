// dppsi-mpi: the same commands, with the party spread over the job's ranks.
#include <algorithm>
#include <numeric>

#include "api/classes/access.hpp"
#include "cli/commands.hpp"
#include "cuda/runtime.hpp"
#include "host/cluster/mpi_team.hpp"
#include "host/system/machine.hpp"

namespace dppsi {
namespace {

// A node's GPUs are dealt out to its ranks in turn. With more ranks than GPUs, they share.
std::vector<int> own_devices(std::vector<int> devices, const MpiTeam& team) {
  if (gpu::Runtime* runtime = gpu::system_runtime(); devices.empty() && runtime != nullptr) {
    // With no GPU the list stays empty, and choosing the engine says why.
    gpu::best_effort([&] { devices.resize(runtime->device_count()); });
    std::iota(devices.begin(), devices.end(), 0);
  }
  std::vector<int> own;
  for (std::size_t i = team.local_rank(); i < devices.size(); i += team.local_size())
    own.push_back(devices[i]);
  if (own.empty() && !devices.empty()) own.push_back(devices[team.local_rank() % devices.size()]);
  return own;
}

// By default the ranks of a node divide its memory and cores.
template <class Options>
Options for_this_rank(Options options, const MpiTeam& team) {
  RunOptions& run = options.run;
  Mode::of(run).require({{Feature::ranks, "MPI"}});
  if (run.memory_limit == 0)
    run.memory_limit = std::max(default_memory_limit() / team.local_size(), 128 * kMiB);
  if (run.engine.threads == 0) run.engine.threads = std::max(1U, machine_cores() / team.local_size());
  return options;
}

Seams seams_of(const std::shared_ptr<MpiTeam>& team) {
  return {.team = team, .own_share = [team](EngineOptions engine) {
            if (engine.name == "auto" || engine.name == "cuda")
              engine.devices = own_devices(engine.devices, *team);
            return engine;
          }};
}

}  // namespace
}  // namespace dppsi

#ifdef DPPSI_SANITIZED
// Open MPI leaks, from modules that it has unloaded by then.
extern "C" __attribute__((visibility("default"))) int __lsan_is_turned_off() {
  return 1;
}
#endif

int main(int argc, char** argv) {
  using namespace dppsi;
  const std::stop_token stop = cli::handle_signals();
  const auto team = std::make_shared<MpiTeam>(argc, argv);
  const job::Platform platform{
      .leads = team->leads(),
      .make_sender =
          [&](const SenderOptions& options) {
            return detail::Access::sender(for_this_rank(options, *team), seams_of(team));
          },
      .make_receiver =
          [&](const ReceiverOptions& options) {
            return detail::Access::receiver(for_this_rank(options, *team), seams_of(team));
          },
      .make_builder =
          [&](const std::string& index, const std::string& secret, const SenderOptions& options) {
            return detail::Access::builder(index, secret, for_this_rank(options, *team), seams_of(team));
          },
  };
  const cli::Program program{"dppsi-mpi", options::kSend | options::kReceive | options::kBuild, platform};
  team->stop_on(stop);
  const cli::Ending outcome = cli::run_program(argc, argv, program, stop);
  if (outcome.status == 0) {
    MpiTeam::finish();
    return 0;
  }
  if (!team->leads()) MpiTeam::report_failure(outcome.status, outcome.message);
  MpiTeam::abort(cli::conclude(program, outcome));
  return outcome.status;
}
