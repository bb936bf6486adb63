// The commands of dppsi-bench. Each checks the results that it times, and throws if they are wrong.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "bench/model_runtime.hpp"
#include "bench/results.hpp"
#include "dppsi/channel.hpp"

namespace dppsi::bench {

struct Settings {
  std::vector<unsigned> log2_sizes = {16};
  std::vector<double> overlaps = {0.7};
  std::vector<double> epsilons = {3};
  std::vector<unsigned> threads = {0};
  std::vector<std::string> engines;
  std::vector<std::string> protocols = {"dh"};
  std::optional<unsigned> receiver_log2;
  unsigned connections = 0;
  unsigned repeats = 3;
  unsigned max_log2 = 16;
  unsigned list_log2 = 14;
  unsigned pad_log2 = 0;
  unsigned partners = 20;
  std::uint64_t people = 1000000;
  std::optional<std::uint64_t> buyers;
  unsigned impressions = 10;
  unsigned keys = 1;
  std::uint64_t memory_limit = 0;
  std::string temp_dir;
  bool in_process = false;
  DeviceModel model;
  bool on_model = false;
};

inline void require(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error("wrong result: " + what);
}

// libsodium's X25519 multiplications a second, on this many threads together: the yardstick.
double libsodium_rate(unsigned threads, std::size_t points_per_thread);

// The paper's time for the intersection of two sets of that size, if it has one.
std::optional<double> paper_seconds(unsigned log2_size);

std::vector<Row> run_kernel(const Settings& settings);
std::vector<Row> run_protocol(const Settings& settings);
std::vector<Row> run_table(const Settings& settings);
std::vector<Row> run_attribute(const Settings& settings);
std::vector<Row> run_paper(const Settings& settings);
std::vector<Row> run_host(const Settings& settings);
std::vector<Row> run_gpu(const Settings& settings);
std::vector<Row> run_sort(const Settings& settings);
std::vector<Row> run_gpu_model(const Settings& settings);
std::vector<Row> run_index(const Settings& settings);
std::vector<Row> run_index_delta(const Settings& settings);
std::vector<Row> run_serve(const Settings& settings);
std::vector<Row> run_scaling(const Settings& settings);

// A receiver that does no curve arithmetic, so that a sender can be timed by itself. Nothing matches.
std::vector<Row> run_stand_in(const NetworkOptions& network, std::uint64_t size);

}  // namespace dppsi::bench
