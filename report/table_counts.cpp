#include "report/table_counts.hpp"

#include <fmt/format.h>

#include <iterator>
#include <sstream>

#include "dppsi/error.hpp"

namespace dppsi {
namespace {

constexpr int kCountsVersion = 1;

// Each calls visit(name, field), so that one list serves for writing and reading.
void each_field(auto& value, const auto& visit) {
  using Type = std::remove_cvref_t<decltype(value)>;
  if constexpr (std::is_same_v<Type, TableCounts>) {
    visit("sender", value.sender);
    visit("receiver", value.receiver);
    visit("keys", value.keys);
    visit("sender_picks", value.sender_picks);
    visit("receiver_picks", value.receiver_picks);
    visit("groups_have_rates", value.groups_have_rates);
    visit("cell_noise", value.cell_noise);
    visit("decoy_noise", value.decoy_noise);
    visit("size_noise", value.size_noise);
    visit("sizes", value.sizes);
    visit("shareable", value.shareable);
    visit("own", value.own);
    visit("choosers", value.choosers);
  } else if constexpr (std::is_same_v<Type, TableCounts::Noise>) {
    visit("epsilon", value.epsilon);
    visit("range", value.range);
    visit("copies", value.copies);
  } else {
    if constexpr (std::is_same_v<Type, Measure>) {
      visit("by", value.by);
      visit("values", value.groups);
      visit("sum", value.sum);
      visit("more_sums", value.more_sums);
      visit("count_rows", value.count_rows);
    } else {
      visit("column", value.column);
    }
    visit("low", value.low);
    visit("high", value.high);
    visit("steps", value.steps);
    visit("levels", value.levels);
  }
}

template <class Type>
constexpr bool kHasFields = std::is_same_v<Type, TableCounts> || std::is_same_v<Type, TableCounts::Noise> ||
                            std::is_same_v<Type, Measure> || std::is_same_v<Type, MeasuredSum>;

// There may be a million counts, so they are one text.
template <class Type>
nlohmann::ordered_json stored(const Type& value) {
  nlohmann::ordered_json json;
  if constexpr (kHasFields<Type>) {
    each_field(value, [&](const char* name, const auto& field) { json[name] = stored(field); });
  } else if constexpr (std::is_same_v<Type, std::vector<MeasuredSum>>) {
    for (const MeasuredSum& sum : value) json.push_back(stored(sum));
  } else if constexpr (std::is_same_v<Type, std::vector<std::int64_t>>) {
    json = fmt::format("{}", fmt::join(value, " "));
  } else if constexpr (std::is_same_v<Type, std::optional<std::string>>) {
    if (value) json = *value;
  } else {
    json = value;
  }
  return json;
}

template <class Type>
void restore(const nlohmann::json& json, Type& value) {
  if constexpr (kHasFields<Type>) {
    each_field(value, [&](const char* name, auto& field) { restore(json.at(name), field); });
  } else if constexpr (std::is_same_v<Type, std::vector<MeasuredSum>>) {
    for (const nlohmann::json& sum : json) restore(sum, value.emplace_back());
  } else if constexpr (std::is_same_v<Type, std::vector<std::int64_t>>) {
    std::istringstream counts(json.get<std::string>());
    value.assign(std::istream_iterator<std::int64_t>(counts), {});
  } else if constexpr (std::is_same_v<Type, std::optional<std::string>>) {
    if (!json.is_null()) value = json.get<std::string>();
  } else {
    json.get_to(value);
  }
}

}  // namespace

nlohmann::ordered_json stored_form(const TableCounts& counts) {
  nlohmann::ordered_json json = {{"version", kCountsVersion}};
  json.update(stored(counts));
  return json;
}

TableCounts table_counts_in(const nlohmann::json& json) {
  if (json.at("version") != kCountsVersion)
    throw FileError("its counts are of a later version; upgrade dppsi");
  TableCounts counts;
  restore(json, counts);
  for (const TableCounts::Noise& noise : {counts.cell_noise, counts.decoy_noise, counts.size_noise}) {
    if (!(noise.epsilon >= 1e-12 && noise.copies >= 0 && noise.copies <= 1e6))
      throw FileError("its noise is none that a run adds");
  }
  return counts;
}

}  // namespace dppsi
