#include "api/options/measures.hpp"

#include <fmt/core.h>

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

// A range that names its column goes to that sum, and the others go to the rest in turn.
std::vector<MeasuredSum> sums_of(const Settings::Pieces::Side& side) {
  std::vector<MeasuredSum> ranges = side.ranges;
  if (side.measure.low < side.measure.high) ranges.push_back({"", side.measure.low, side.measure.high});
  std::vector<MeasuredSum> sums;
  for (const std::string& column : side.sums) {
    auto range = std::ranges::find(ranges, column, &MeasuredSum::column);
    if (range == ranges.end()) range = std::ranges::find(ranges, "", &MeasuredSum::column);
    MeasuredSum& sum = sums.emplace_back(range != ranges.end() ? *range : MeasuredSum());
    std::tie(sum.column, sum.steps) = std::tie(column, side.measure.steps);
    if (range != ranges.end()) ranges.erase(range);
  }
  if (!ranges.empty())
    throw UsageError(fmt::format("each {} needs a --sum column of its own",
                                 ranges[0].levels.empty() ? "--clamp" : "--levels"));
  return sums;
}

}  // namespace

MeasuredSum range_in(const std::string& text, bool has_levels) {
  const std::size_t start = text.rfind('=') + 1;
  MeasuredSum range{text.substr(0, std::max<std::size_t>(start, 1) - 1)};
  if (!has_levels) std::tie(range.low, range.high) = parse_range(text.substr(start), "--clamp");
  for (const std::string& level : split_at_commas(has_levels ? text.substr(start) : ""))
    range.levels.push_back(parse_number(level, "--levels"));
  if (has_levels && range.levels.size() < 2)
    throw UsageError("--levels takes numbers that rise, between commas, such as 0,25,50,100,200,400");
  return range;
}

void add_keys(People& people, const Settings::Pieces::Side& side) {
  if (side.or_id_types.size() > side.or_ids.size() ||
      (side.or_ids.size() > 1 && side.or_id_types.size() == 1))
    throw UsageError("give one --or-id-type for each --or-id, in the same order; auto is a type too");
  for (std::size_t i = 0; i < side.or_ids.size(); ++i)
    people.or_ids.push_back({side.or_ids[i], side.or_id_types.empty() ? "auto" : side.or_id_types[i]});
}

People in_local(People sender, const People& receiver) {
  for (const auto field : {&People::person, &People::time, &People::time_zone, &People::date_order,
                           &People::period, &People::window, &People::tick}) {
    if ((sender.*field).empty()) sender.*field = receiver.*field;
  }
  return sender;
}

std::optional<Measure> measure_of(const Settings::Pieces::Side& side) {
  const std::vector<MeasuredSum> sums = sums_of(side);
  Measure measure = side.measure;
  if (side.by.empty() && side.groups.empty() && sums.empty() && measure.count_rows == 0) return std::nullopt;
  measure.by = side.by;
  std::ranges::transform(side.groups, std::back_inserter(measure.groups), groups_in);
  if (sums.empty()) return measure;
  std::tie(measure.sum, measure.low, measure.high, measure.levels) =
      std::tie(sums[0].column, sums[0].low, sums[0].high, sums[0].levels);
  measure.more_sums = {sums.begin() + 1, sums.end()};
  return measure;
}

PlannedClasses planned_classes_of(const Settings::Pieces::Side& side) {
  PlannedClasses classes{{}, side.measure.low, side.measure.high, side.measure.steps};
  if (!side.ranges.empty())
    std::tie(classes.low, classes.high, classes.levels) =
        std::tie(side.ranges[0].low, side.ranges[0].high, side.ranges[0].levels);
  for (std::size_t i = 1; i < side.ranges.size(); ++i)
    classes.more_sums.emplace_back(side.ranges[i]).steps = side.measure.steps;
  classes.count_rows = side.measure.count_rows;
  for (const std::string& text : side.groups) {
    const bool is_number = text.find_first_not_of("0123456789") == std::string::npos;
    classes.groups.push_back(is_number ? parse_count(text, "--groups") : groups_in(text).size());
  }
  return classes;
}

}  // namespace dppsi::options
