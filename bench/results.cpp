#include "bench/results.hpp"

#include <fmt/core.h>
#include <sodium.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "host/system/machine.hpp"

namespace dppsi::bench {
namespace {

using Json = nlohmann::ordered_json;

std::string cpu_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    if (line.starts_with("model name")) return line.substr(line.find(':') + 2);
  }
  return "unknown CPU";
}

std::string as_text(const Value& value) {
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  if (const auto* single = std::get_if<double>(&value)) return number_text(*single);
  const auto& spread = std::get<Spread>(value);
  if (spread.least == spread.most || spread.median == 0) return number_text(spread.median);
  return fmt::format("{} +-{:.0f}%", number_text(spread.median),
                     50 * (spread.most - spread.least) / std::abs(spread.median));
}

Json as_json(const Value& value) {
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  if (const auto* single = std::get_if<double>(&value)) return *single;
  const auto& spread = std::get<Spread>(value);
  return {{"median", spread.median}, {"min", spread.least}, {"max", spread.most}};
}

// One line for each measure, and up to four cases side by side.
void print_table(const std::vector<Row>& rows) {
  for (std::size_t first = 0; first < rows.size(); first += 4) {
    const std::size_t end = std::min(first + 4, rows.size());
    std::vector<std::string> names;
    for (std::size_t i = first; i < end; ++i) {
      for (const auto& [name, value] : rows[i]) {
        if (std::ranges::count(names, name) == 0) names.push_back(name);
      }
    }
    for (const std::string& name : names) {
      fmt::print("\n{:<32}", name);
      for (std::size_t i = first; i < end; ++i) {
        const auto cell = std::ranges::find(rows[i], name, &Row::value_type::first);
        fmt::print("{:>18}", cell == rows[i].end() ? "" : as_text(cell->second));
      }
    }
    fmt::print("\n");
  }
}

}  // namespace

Spread spread_of(std::vector<double> samples) {
  std::ranges::sort(samples);
  return {(samples[(samples.size() - 1) / 2] + samples[samples.size() / 2]) / 2, samples.front(),
          samples.back()};
}

void Samples::add(const std::string& name, double value) {
  if (!values_.contains(name)) names_.push_back(name);
  values_[name].push_back(value);
}

void Samples::append_to(Row& row) const {
  for (const std::string& name : names_) row.emplace_back(name, spread_of(values_.at(name)));
}

void print_results(const std::string& command, const std::vector<Row>& rows, bool json) {
  const double memory = std::round(static_cast<double>(machine_memory()) / 0x1p30);
  const unsigned cores = permitted_cores();
  if (!json) {
    fmt::print("{}, {} cores, {} GiB; {}; libsodium {}\nMedians, with half the range.\n", cpu_name(), cores,
               memory, DPPSI_COMPILER, sodium_version_string());
    return print_table(rows);
  }
  Json out = {{"command", command},
              {"hardware", {{"cpu", cpu_name()}, {"cores", cores}, {"memory_gib", memory}}},
              {"compiler", DPPSI_COMPILER},
              {"libsodium", sodium_version_string()},
              {"results", Json::array()}};
  for (const Row& row : rows) {
    Json& entry = out["results"].emplace_back();
    for (const auto& [name, value] : row) entry[name] = as_json(value);
  }
  fmt::print("{}\n", out.dump(2));
}

}  // namespace dppsi::bench
