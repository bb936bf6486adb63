// Rows of measurements, printed as a table or as JSON, with the machine that they came from.
#pragma once

#include <fmt/core.h>

#include <cmath>
#include <map>
#include <string>
#include <variant>
#include <vector>

namespace dppsi::bench {

inline std::string number_text(double value) {
  return std::abs(value) >= 1000 ? fmt::format("{:.0f}", value) : fmt::format("{:.4g}", value);
}

struct Spread {
  double median;
  double least;
  double most;
};

Spread spread_of(std::vector<double> samples);

using Value = std::variant<std::string, double, Spread>;
using Row = std::vector<std::pair<std::string, Value>>;

// Collects repeated measurements by name, in the order of their first appearance.
class Samples {
 public:
  void add(const std::string& name, double value);
  void append_to(Row& row) const;

 private:
  std::vector<std::string> names_;
  std::map<std::string, std::vector<double>> values_;
};

void print_results(const std::string& command, const std::vector<Row>& rows, bool json);

}  // namespace dppsi::bench
