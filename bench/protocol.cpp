// Whole runs: over a grid of settings, beside the paper's tables, and with the curve left out.
#include <cmath>

#include "bench/run.hpp"
#include "host/rows/table_source.hpp"
#include "host/system/machine.hpp"

namespace dppsi::bench {
namespace {

// Du, Ji, Cui, Zhang, Lu and Duan, arXiv 2208.13249, on a 64-core Xeon: seconds and MB from 2^10 ids up.
// Zero where the paper has no figure.
struct Published {
  double dppsi[2];
  double kacsmar[2];
  double ion[2];
  double pinkas[2];
};

constexpr unsigned kFirstLog2 = 10;
constexpr Published kPaper[] = {
    {{0.012, 0.074}, {84.46, 111.66}, {}, {}},
    {{0.022, 0.152}, {160.07, 169.02}, {}, {}},
    {{0.041, 0.305}, {413.72, 289.35}, {}, {}},
    {{0.073, 0.607}, {740.47, 541.84}, {}, {}},
    {{0.141, 1.21}, {1537.83, 1083.73}, {}, {}},
    {{0.282, 2.43}, {3610.24, 2218.59}, {}, {}},
    {{0.565, 4.85}, {}, {}, {}},
    {{1.136, 9.71}, {}, {}, {}},
    {{2.273, 19.43}, {}, {29.9, 84.8}, {4.5, 113.5}},
    {{4.573, 38.85}, {}, {59.5, 169.5}, {8.6, 227.6}},
    {{9.801, 81.27}, {}, {120.2, 339.0}, {14.7, 456.6}},
    {{20.461, 162.54}, {}, {242.3, 678.1}, {28.8, 915.8}},
    {{42.234, 325.07}, {}, {484.7, 1356.1}, {54.8, 1836.9}},
    {{86.625, 625.15}, {}, {965.6, 2712.24}, {112.6, 3684.5}},
    {{176.384, 1300.27}, {}, {}, {235.9, 7390.5}},
    {{345.647, 2600.51}, {}, {}, {464.3, 14824}},
    {{724.819, 5201.05}, {}, {}, {939.7, 29734}},
    {{1475.652, 10402.06}, {}, {}, {}},
};

RunSpec make_spec(const Settings& settings, double epsilon, unsigned threads, const std::string& engine) {
  return {
      epsilon,
      {.engine = {engine, {}, threads}, .memory_limit = settings.memory_limit, .temp_dir = settings.temp_dir},
      false,
      false,
      settings.connections};
}

std::vector<std::string> engines_of(const Settings& settings) {
  return settings.engines.empty() ? std::vector<std::string>{"auto"} : settings.engines;
}

std::vector<RunSpec> all_specs(const Settings& settings) {
  std::vector<RunSpec> specs;
  for (const double epsilon : settings.epsilons) {
    for (const unsigned threads : settings.threads) {
      for (const std::string& engine : engines_of(settings)) {
        for (const std::string& protocol : settings.protocols)
          specs.emplace_back(make_spec(settings, epsilon, threads, engine)).options.protocol = protocol;
      }
    }
  }
  return specs;
}

void add_stages(Samples& samples, const RunCost& cost, bool with_memory) {
  samples.add("spilled_mib", cost.spilled_bytes / kMiB);
  for (const auto& [role, party] :
       {std::pair<std::string, const PartyCost&>("sender", cost.sender), {"receiver", cost.receiver}}) {
    if (with_memory) samples.add(role + "_peak_mib", party.peak_bytes / kMiB);
    for (const auto& [stage, seconds] : party.stages)
      samples.add(std::string(role).append("_").append(stage).append("_seconds"), seconds);
  }
}

// The yardstick is timed before and after each run, on as many cores as the two parties can use.
Row measure(const Settings& settings, const Workspace& workspace, const RunSpec& spec, bool with_stages) {
  const Customers& lists = workspace.customers;
  const double size = static_cast<double>(lists.sender_size + lists.receiver_size) / 2;
  const unsigned threads = spec.options.engine.threads == 0 ? permitted_cores() : spec.options.engine.threads;
  const unsigned cores = std::min(2 * threads, permitted_cores());
  const auto yardstick_points = static_cast<std::size_t>(std::clamp(size / 16, 256.0, 16384.0));
  Samples samples;
  std::string engine;
  for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
    const double before = libsodium_rate(cores, yardstick_points);
    const RunCost cost =
        settings.in_process ? run_in_process(workspace.customers, spec) : run_processes(workspace, spec);
    const double yardstick = (before + libsodium_rate(cores, yardstick_points)) / 2;
    engine = cost.engine;
    samples.add("seconds", cost.seconds);
    samples.add("times_libsodium", 3.8 * size / yardstick / cost.seconds);
    samples.add("traffic_mb", cost.traffic_bytes / 1e6);
    samples.add("bytes_per_id", cost.traffic_bytes / size);
    samples.add("precision", cost.precision);
    samples.add("recall", cost.recall);
    if (spec.sums) samples.add("unbiased_sum_error", cost.sum_error);
    if (spec.sums) samples.add("plain_sum_error", cost.plain_sum_error);
    if (with_stages) add_stages(samples, cost, !settings.in_process);
  }
  Row row = {{"protocol", spec.options.protocol},
             {"ids", static_cast<double>(lists.sender_size)},
             {"receiver_ids", static_cast<double>(lists.receiver_size)},
             {"overlap", static_cast<double>(workspace.customers.overlap)},
             {"epsilon", spec.epsilon},
             {"threads", static_cast<double>(threads)},
             {"engine", engine}};
  samples.append_to(row);
  return row;
}

// Reading and normalising by themselves, on one thread.
double parse_seconds(const std::string& path, std::uint64_t rows) {
  Resources resources({.engine = {"portable", {}, 1}}, {});
  const Clock::time_point start = Clock::now();
  TableSource source({{path}, {"email"}}, Normaliser({}), {}, resources.sorting, resources.monitor, false);
  require(source.read([](std::span<std::uint8_t>) {}).rows.all == rows, "rows were lost");
  return seconds_since(start);
}

void add_host_costs(Samples& samples, const PartyCost& party, const Workspace& workspace, const char* file) {
  const auto size = static_cast<double>(workspace.customers.sender_size);
  double critical_path = 0;
  for (const auto& [stage, seconds] : party.critical_path) critical_path += seconds;
  samples.add("cpu_us_per_id", party.cpu_seconds / size * 1e6);
  samples.add("critical_path_ns_per_id", critical_path / size * 1e9);
  samples.add("serial_us_per_id", party.serial_seconds / size * 1e6);
  samples.add("connection_us_per_id", party.network_seconds / size * 1e6);
  samples.add("estimated_most_ids_per_second", size / critical_path);
  samples.add("parsed_ids_per_second",
              size / parse_seconds(workspace.path(file), workspace.customers.sender_size));
  samples.add("peak_bytes_per_id", party.peak_bytes / size);
  samples.add("libsodium_per_second", libsodium_rate(1, 256));
  for (const auto& [stage, seconds] : party.critical_path)
    samples.add(stage + "_critical_ns_per_id", seconds / size * 1e9);
}

void add_published(Row& row, const std::string& name, const double (&figures)[2]) {
  if (figures[0] == 0) return;
  row.emplace_back(name + "_seconds", figures[0]);
  row.emplace_back(name + "_mb", figures[1]);
}

}  // namespace

std::optional<double> paper_seconds(unsigned log2_size) {
  if (log2_size < kFirstLog2 || log2_size >= kFirstLog2 + std::size(kPaper)) return std::nullopt;
  return kPaper[log2_size - kFirstLog2].dppsi[0];
}

std::vector<Row> run_protocol(const Settings& settings) {
  std::vector<Row> rows;
  for (const unsigned log2_size : settings.log2_sizes) {
    for (const double overlap : settings.overlaps) {
      const std::uint64_t senders = std::uint64_t{1} << log2_size;
      const std::uint64_t receivers = std::uint64_t{1} << settings.receiver_log2.value_or(log2_size);
      const auto shared =
          static_cast<std::uint64_t>(overlap * static_cast<double>(std::min(senders, receivers)));
      const Workspace workspace(settings.temp_dir, {senders, receivers, shared});
      for (const RunSpec& spec : all_specs(settings))
        rows.push_back(measure(settings, workspace, spec, true));
    }
  }
  return rows;
}

std::vector<Row> run_paper(const Settings& settings) {
  std::vector<Row> tables[2];
  for (unsigned log2_size = kFirstLog2; log2_size <= settings.max_log2; ++log2_size) {
    const Workspace workspace(settings.temp_dir, log2_size, 0.7);
    const Published& published = kPaper[log2_size - kFirstLog2];
    for (const bool sums : {false, true}) {
      RunSpec spec = make_spec(settings, 3, settings.threads[0], engines_of(settings)[0]);
      spec.sums = sums;
      Row& row = tables[sums ? 1 : 0].emplace_back(measure(settings, workspace, spec, false));
      row.insert(row.begin(), {"table", sums ? "payload sum" : "intersection"});
      add_published(row, "paper", published.dppsi);
      add_published(row, sums ? "ion" : "kacsmar", sums ? published.ion : published.kacsmar);
      if (sums) add_published(row, "pinkas", published.pinkas);
    }
  }
  tables[0].insert(tables[0].end(), tables[1].begin(), tables[1].end());
  return tables[0];
}

// However many cores a server has, a party needs at least the time of each stage's busiest thread.
std::vector<Row> run_host(const Settings& settings) {
  std::vector<Row> rows;
  for (const unsigned log2_size : settings.log2_sizes) {
    const Workspace workspace(settings.temp_dir, log2_size, settings.overlaps[0]);
    for (const unsigned threads : settings.threads) {
      RunSpec spec = make_spec(settings, 3, std::max(threads, 1U), "none");
      spec.times_threads = true;
      // It belongs to no stage: nothing waits for it until the report.
      spec.options.digest_input = false;
      spec.options.protocol = settings.protocols[0];
      if (spec.options.protocol != "dh") spec.options.engine.name = "auto";
      if (spec.connections == 0) spec.connections = std::clamp(threads / 2, 1U, 8U);
      Samples samples[2];
      for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
        const RunCost cost = run_processes(workspace, spec);
        add_host_costs(samples[0], cost.sender, workspace, "sender.csv");
        add_host_costs(samples[1], cost.receiver, workspace, "receiver.csv");
      }
      for (int role = 0; role < 2; ++role) {
        samples[role].append_to(
            rows.emplace_back(Row{{"ids", static_cast<double>(workspace.customers.sender_size)},
                                  {"role", role == 0 ? "sender" : "receiver"},
                                  {"engine", spec.options.engine.name},
                                  {"threads", static_cast<double>(spec.options.engine.threads)},
                                  {"connections", static_cast<double>(spec.connections)}}));
      }
    }
  }
  return rows;
}

std::vector<Row> run_gpu_model(const Settings& settings) {
  std::vector<Row> rows;
  for (const unsigned log2_size : settings.log2_sizes) {
    const Workspace workspace(settings.temp_dir, log2_size, settings.overlaps[0]);
    for (const unsigned threads : settings.threads) {
      RunSpec spec = make_spec(settings, 3, std::max(threads, 1U), "none");
      spec.model = settings.model;
      Samples samples;
      for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
        const RunCost cost = run_processes(workspace, spec);
        samples.add("seconds", cost.seconds);
        samples.add("sender_gpu_busy", cost.sender.gpu_seconds / cost.seconds);
        samples.add("receiver_gpu_busy", cost.receiver.gpu_seconds / cost.seconds);
        samples.add("precision", cost.precision);
        samples.add("recall", cost.recall);
        add_stages(samples, cost, true);
      }
      samples.append_to(rows.emplace_back(Row{{"ids", static_cast<double>(workspace.customers.sender_size)},
                                              {"engine", "model"},
                                              {"threads", static_cast<double>(spec.options.engine.threads)},
                                              {"devices", static_cast<double>(settings.model.devices)},
                                              {"points_per_second", settings.model.points_per_second}}));
    }
  }
  return rows;
}

}  // namespace dppsi::bench
