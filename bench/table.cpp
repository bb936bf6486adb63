// A measured table beside a plain count, on the same files, taking turns.
#include <fmt/core.h>

#include <cmath>
#include <fstream>

#include "bench/child.hpp"
#include "bench/run.hpp"

namespace dppsi::bench {
namespace {

constexpr std::uint64_t kCampaigns = 10;
constexpr std::uint64_t kCategories = 5;

Measure numbered_groups(const char* column, std::uint64_t count) {
  Measure measure{{column}, {{}}};
  while (measure.groups[0].size() < count)
    measure.groups[0].push_back(fmt::format("{}{}", column, measure.groups[0].size()));
  return measure;
}

// Returns the shared customers' spend.
double write_with_groups(const Workspace& workspace) {
  const Customers& customers = workspace.customers;
  std::ofstream exposures(workspace.path("sender.csv"));
  std::ofstream orders(workspace.path("receiver.csv"));
  exposures << "email,campaign\n";
  orders << "email,category,spend\n";
  for (std::uint64_t row = 0; row < customers.sender_size; ++row)
    exposures << customer_id(row) << ",campaign" << row % kCampaigns << '\n';
  double spend = 0;
  for (std::uint64_t row = 0; row < customers.receiver_size; ++row) {
    orders << customers.receiver_id(row) << ",category" << row / 7 % kCategories << ',' << row % 199
           << ".50\n";
    spend += customers.is_shared(row) ? static_cast<double>(row % 199) + 0.5 : 0;
  }
  if (!exposures.flush() || !orders.flush()) throw_errno("write", workspace.path("*.csv"));
  return spend;
}

double time_count(const Workspace& workspace, const RunOptions& run, bool is_table, double spend) {
  const std::string address = free_address();
  const auto is_near = [](const Estimate& estimate, double truth) {
    return std::abs(estimate.value - truth) <= 3 * (estimate.high - estimate.value) + 5;
  };
  const Clock::time_point start = Clock::now();
  Child sending(workspace.path("sender.out"), [&] {
    Sender sender(
        {.run = run,
         .measure = is_table ? std::optional(numbered_groups("campaign", kCampaigns)) : std::nullopt});
    sender.use_table({{workspace.path("sender.csv")}, {"email"}});
    return to_json(sender.run(*network_channel({.listen = address, .key_file = workspace.path("key")})));
  });
  Child receiving(workspace.path("receiver.out"), [&] {
    Measure measure = numbered_groups("category", kCategories);
    measure.sum = "spend";
    measure.high = 200;
    Receiver receiver({.run = run, .measure = is_table ? std::optional(measure) : std::nullopt});
    receiver.use_table({{workspace.path("receiver.csv")}, {"email"}});
    const ReceiverReport report =
        receiver.run(*network_channel({.connect = address, .key_file = workspace.path("key")})).report;
    require(is_near(report.estimates.overlap, static_cast<double>(workspace.customers.overlap)),
            "the overlap is far outside its interval");
    require(!is_table || is_near(report.estimates.cells.back().sums.at("spend"), spend),
            "the sum is far outside its interval");
    return to_json(report);
  });
  sending.wait();
  receiving.wait();
  return seconds_since(start);
}

}  // namespace

std::vector<Row> run_table(const Settings& settings) {
  std::vector<Row> rows;
  const RunOptions run{
      .engine = {settings.engines.empty() ? "auto" : settings.engines[0], {}, settings.threads[0]},
      .memory_limit = settings.memory_limit,
      .temp_dir = settings.temp_dir,
      .count_only = true};
  for (const unsigned log2_size : settings.log2_sizes) {
    const Workspace workspace(settings.temp_dir, log2_size, settings.overlaps[0]);
    const double spend = write_with_groups(workspace);
    Samples samples;
    for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
      const double count = time_count(workspace, run, false, spend);
      const double table = time_count(workspace, run, true, spend);
      samples.add("count_seconds", count);
      samples.add("table_seconds", table);
      samples.add("ratio", table / count);
    }
    samples.append_to(rows.emplace_back(Row{{"log2_size", static_cast<double>(log2_size)}}));
  }
  return rows;
}

}  // namespace dppsi::bench
