#include "bench/run.hpp"

#include <cmath>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "bench/child.hpp"
#include "bench/null_engine.hpp"
#include "bench/null_kernels.hpp"
#include "bench/thread_times.hpp"
#include "dppsi/plan.hpp"
#include "host/engine/gpu/gpu_engine.hpp"

namespace dppsi::bench {
namespace {

using nlohmann::json;

// Adds up the time that the party's own thread spends in loops that all the threads share.
class TimedWorkers final : public Workers {
 public:
  using Workers::Workers;

  void for_each(std::size_t count, const std::function<void(std::size_t)>& task) const override {
    const double start = cpu_seconds();
    Workers::for_each(count, task);
    parallel_seconds += cpu_seconds() - start;
  }

  mutable double parallel_seconds = 0;
};

Seams with_engine(Seams seams, const RunSpec& spec) {
  if (spec.options.engine.name == "none") seams.make_engine = make_null_engine;
  return seams;
}

std::string run_party(bool sends, const Workspace& workspace, const RunSpec& spec,
                      const std::string& address) {
  Seams seams = with_engine({}, spec);
  ModelRuntime runtime(spec.model.value_or(DeviceModel()));
  if (spec.model) {
    seams.make_engine = [&](const Workers&) {
      std::unique_ptr<Engine> engine = make_gpu_engine(&runtime, {}, SIZE_MAX, &kNullKernels);
      // The self-test is no part of the work.
      runtime.take_busy_seconds();
      return engine;
    };
  }
  RunOptions options = spec.options;
  ThreadTimes times;
  double on_links = 0;
  const auto timed = std::make_shared<TimedWorkers>(options.engine.threads);
  if (spec.times_threads) {
    // As many threads as asked, even on fewer cores. They outlive the run, and so can be asked for their
    // times.
    seams.workers = timed;
    options.on_progress = [&](const Progress& progress) {
      if (times.enter(progress.stage)) on_links = std::max(on_links, times.seconds_of("dppsi-link"));
    };
  }
  const auto channel = network_channel({.listen = sends ? address : "",
                                        .connect = sends ? "" : address,
                                        .key_file = workspace.path("key"),
                                        .connections = spec.connections});
  json report;
  if (sends) {
    Sender sender = detail::Access::sender({.privacy = {spec.epsilon}, .run = options}, seams);
    sender.use_table({{workspace.path("sender.csv")}, {"email"}});
    report = json::parse(to_json(sender.run(*channel)));
  } else {
    Receiver receiver = detail::Access::receiver(
        {.sums = std::vector<std::string>(spec.sums ? 1 : 0, "spend"), .run = options}, seams);
    receiver.use_table({{workspace.path("receiver.csv")}, {"email"}}, {workspace.path("result.csv")});
    report = json::parse(to_json(receiver.run(*channel).report));
  }
  times.enter("");
  report["critical_path"] = times.busiest();
  report["serial_seconds"] = cpu_seconds() - timed->parallel_seconds;
  report["network_seconds"] = on_links;
  report["gpu_seconds"] = runtime.take_busy_seconds();
  return report.dump();
}

json finish_party(Child& child, PartyCost& cost) {
  const Child::Outcome outcome = child.wait();
  json report = json::parse(outcome.text);
  cost.cpu_seconds = outcome.cpu_seconds;
  cost.peak_bytes = outcome.peak_bytes;
  cost.serial_seconds = report["serial_seconds"];
  cost.network_seconds = report["network_seconds"];
  cost.gpu_seconds = report["gpu_seconds"];
  cost.stages = report["seconds"];
  cost.critical_path = report["critical_path"];
  return report;
}

// Both counts are binomial, and must be within six standard deviations.
void score(const Customers& customers, double epsilon, double found, double false_rows, RunCost& cost,
           bool with_table) {
  const Plan expected = plan({customers.sender_size, customers.receiver_size, customers.overlap, {epsilon}});
  const double recall = with_table ? expected.index->recall : expected.recall;
  const double false_rate =
      with_table ? expected.index->response.q : ReceiverPrivacy().sample_rate * expected.response.q;
  const auto plausible = [](double count, double trials, double chance) {
    return std::abs(count - trials * chance) <= 6 * std::sqrt(trials * chance * (1 - chance)) + 2;
  };
  const auto overlap = static_cast<double>(customers.overlap);
  require(plausible(found, overlap, recall), "the recall is not what the parameters give");
  require(plausible(false_rows, static_cast<double>(customers.receiver_size) - overlap, false_rate),
          "the false matches are not what the parameters give");
  cost.precision = found / std::max(found + false_rows, 1.0);
  cost.recall = found / std::max(overlap, 1.0);
}

}  // namespace

Workspace::Workspace(const std::string& parent, unsigned log2_size, double overlap)
    : Workspace(parent, {std::uint64_t{1} << log2_size, std::uint64_t{1} << log2_size,
                         static_cast<std::uint64_t>(std::ldexp(overlap, static_cast<int>(log2_size)))}) {}

Workspace::Workspace(const std::string& parent, const Customers& lists)
    : customers(lists), folder_(spill_folder(parent) + "/dppsi-bench-XXXXXX") {
  if (mkdtemp(folder_.data()) == nullptr) throw_errno("create", folder_);
  try {
    true_sum = customers.write(path("sender.csv"), path("receiver.csv"));
    generate_key(path("key"));
  } catch (const Error&) {
    std::filesystem::remove_all(folder_);
    throw;
  }
}

Workspace::~Workspace() {
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

RunCost run_processes(const Workspace& workspace, const RunSpec& spec) {
  const std::string address = free_address();
  RunCost cost;
  const Clock::time_point start = Clock::now();
  Child sending(workspace.path("sender.json"), [&] { return run_party(true, workspace, spec, address); });
  Child receiving(workspace.path("receiver.json"),
                  [&] { return run_party(false, workspace, spec, address); });
  const json sender = finish_party(sending, cost.sender);
  const json receiver = finish_party(receiving, cost.receiver);
  cost.seconds = seconds_since(start);
  cost.engine = receiver["engine"];
  cost.traffic_bytes = sender["bytes_sent"].get<double>() + sender["bytes_received"].get<double>();
  cost.list_entries = sender["list_size"].get<double>() + sender["peer_list_size"].get<double>();
  cost.spilled_bytes = sender["bytes_spilled"].get<double>() + receiver["bytes_spilled"].get<double>();
  if (spec.sums) {
    const json& sum = receiver["estimates"]["sums"]["spend"];
    const double error = sum["value"].get<double>() - workspace.true_sum;
    require(std::abs(error) <= 3 * (sum["high"].get<double>() - sum["value"].get<double>()),
            "the sum is far outside its interval");
    cost.sum_error = error / workspace.true_sum;
    cost.plain_sum_error = sum["plain"].get<double>() / workspace.true_sum - 1;
  }
  score_result(workspace, spec.epsilon, spec.options.protocol != "dh", cost);
  return cost;
}

void score_result(const Workspace& workspace, double epsilon, bool with_table, RunCost& cost) {
  double counts[2] = {};
  std::ifstream result(workspace.path("result.csv"));
  std::string line;
  for (std::getline(result, line); std::getline(result, line);) ++counts[line.ends_with('1') ? 1 : 0];
  score(workspace.customers, epsilon, counts[1], counts[0], cost, with_table);
}

RunCost run_in_process(const Customers& customers, const RunSpec& spec, const Seams& sender_seams,
                       const Seams& receiver_seams) {
  std::vector<std::string> sender_ids(customers.sender_size);
  std::vector<std::string> receiver_ids(customers.receiver_size);
  for (std::uint64_t i = 0; i < customers.sender_size; ++i) sender_ids[i] = customer_id(i);
  for (std::uint64_t i = 0; i < customers.receiver_size; ++i) receiver_ids[i] = customers.receiver_id(i);

  const Clock::time_point start = Clock::now();
  Sender sender = detail::Access::sender({.privacy = {spec.epsilon}, .run = spec.options},
                                         with_engine(sender_seams, spec));
  Receiver receiver = detail::Access::receiver({.run = spec.options}, with_engine(receiver_seams, spec));
  sender.add(sender_ids);
  receiver.add(receiver_ids);
  const LocalResult result = run_local(sender, receiver);

  RunCost cost{.engine = result.sender.engine,
               .seconds = seconds_since(start),
               .traffic_bytes = static_cast<double>(result.sender.bytes_sent + result.sender.bytes_received)};
  cost.sender.stages = result.sender.seconds;
  cost.receiver.stages = result.receiver.report.seconds;
  const std::vector<std::uint64_t>& rows = result.receiver.rows;
  const auto found = static_cast<double>(
      std::ranges::count_if(rows, [&](std::uint64_t row) { return customers.is_shared(row); }));
  score(customers, spec.epsilon, found, static_cast<double>(rows.size()) - found, cost,
        spec.options.protocol != "dh");
  return cost;
}

}  // namespace dppsi::bench
