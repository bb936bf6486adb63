// One whole run, measured and checked.
#pragma once

#include <string>

#include "api/classes/access.hpp"
#include "bench/benchmarks.hpp"
#include "bench/customers.hpp"

namespace dppsi::bench {

// A folder with two customer files and a key, removed at the end.
class Workspace {
 public:
  Workspace(const std::string& parent, unsigned log2_size, double overlap);
  Workspace(const std::string& parent, const Customers& lists);
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace();

  std::string path(const std::string& name) const { return folder_ + "/" + name; }

  Customers customers;
  double true_sum = 0;

 private:
  std::string folder_;
};

struct RunSpec {
  double epsilon = 3;
  RunOptions options;  // the engine "none" leaves the curve out
  bool sums = false;
  bool times_threads = false;
  unsigned connections = 0;
  std::optional<DeviceModel> model = {};  // in place of the engine
};

struct PartyCost {
  double cpu_seconds = 0;
  double serial_seconds = 0;   // on the party's thread, outside parallel loops
  double network_seconds = 0;  // on the connections' threads, TLS included
  double gpu_seconds = 0;
  double peak_bytes = 0;
  std::map<std::string, double> stages;
  std::map<std::string, double> critical_path;  // the busiest thread's CPU time in each stage
};

struct RunCost {
  std::string engine;
  double seconds = 0;
  double traffic_bytes = 0;
  double spilled_bytes = 0;
  double list_entries = 0;  // of both parties
  double precision = 0;
  double recall = 0;
  double sum_error = 0;
  double plain_sum_error = 0;
  PartyCost sender;
  PartyCost receiver;
};

// Two processes, TLS on loopback, from files in to file out. The caller must not have started threads or
// CUDA.
RunCost run_processes(const Workspace& workspace, const RunSpec& spec);

// Checks result.csv against the truth, and fills in the precision and the recall.
void score_result(const Workspace& workspace, double epsilon, bool with_table, RunCost& cost);

// Both parties through the library, from memory to memory.
RunCost run_in_process(const Customers& customers, const RunSpec& spec, const Seams& sender_seams = {},
                       const Seams& receiver_seams = {});

}  // namespace dppsi::bench
