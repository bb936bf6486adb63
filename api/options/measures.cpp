#include "api/options/measures.hpp"

#include <algorithm>

#include "api/options/values.hpp"

namespace dppsi::options {
namespace {

// As in a line of CSV, a value that has a comma or a quote stands in quotes.
std::vector<std::string> groups_in(const std::string& text) {
  if (text.starts_with('@')) return read_groups(text.substr(1));
  std::vector<std::string> groups(1);
  bool is_quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool may_quote = is_quoted || groups.back().find_first_not_of(' ') == std::string::npos;
    if (text[at] == ',' && !is_quoted) {
      groups.emplace_back();
    } else if (text[at] != '"' || !may_quote) {
      groups.back() += text[at];
    } else if (is_quoted && text[at + 1] == '"') {
      groups.back() += text[++at];
    } else {
      is_quoted = !is_quoted;
    }
  }
  if (is_quoted) throw UsageError("a quote in --groups opens and never closes");
  return groups;
}

}  // namespace

std::optional<Measure> measure_of(const Settings::Pieces::Side& side) {
  Measure measure = side.measure;
  if (side.sums.size() > 1) throw UsageError("with --count-only, each party has at most one --sum");
  if (side.sums.empty() && measure.low < measure.high) throw UsageError("--clamp needs a --sum column");
  if (side.by.empty() && side.groups.empty() && side.sums.empty()) return std::nullopt;
  measure.by = side.by;
  std::ranges::transform(side.groups, std::back_inserter(measure.groups), groups_in);
  if (!side.sums.empty()) measure.sum = side.sums[0];
  return measure;
}

PlannedClasses planned_classes_of(const Settings::Pieces::Side& side) {
  PlannedClasses classes{{}, side.measure.low, side.measure.high, side.measure.steps};
  for (const std::string& text : side.groups) {
    const bool is_number = text.find_first_not_of("0123456789") == std::string::npos;
    classes.groups.push_back(is_number ? parse_count(text, "--groups") : groups_in(text).size());
  }
  return classes;
}

}  // namespace dppsi::options
