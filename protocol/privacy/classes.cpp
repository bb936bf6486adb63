#include "protocol/privacy/classes.hpp"

#include <fmt/format.h>

#include <cmath>
#include <set>

#include "host/ids/unicode.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

void check_declared(const std::string& column, std::vector<std::string>& values) {
  if (values.empty()) throw UsageError(fmt::format("the --groups of '{}' are empty", column));
  std::set<std::string_view> seen;
  for (std::string& value : values) {
    value = std::string(trim(value));
    if (value.empty() || value == kOtherGroup)
      throw UsageError(
          fmt::format("the --groups of '{}' cannot have an empty value or {}, which is always there", column,
                      kOtherGroup));
    if (find_invalid_utf8(value) != std::string_view::npos)
      throw UsageError(fmt::format("the --groups of '{}' are not UTF-8", column));
    if (!seen.insert(value).second)
      throw UsageError(fmt::format("the --groups of '{}' have '{}' twice", column, value));
  }
}

}  // namespace

Classes::Classes(Measure measure) : measure_(std::move(measure)) {
  if (measure_.by.size() != measure_.groups.size()) {
    throw UsageError(
        "with --count-only, each --by needs its --groups, in the same order. Groups are declared, since "
        "those in the data would give it away; `dppsi check --by` lists a column's values");
  }
  if (std::set(measure_.by.begin(), measure_.by.end()).size() != measure_.by.size())
    throw UsageError("a --by column is named twice");
  if (measure_.sum) {
    if (!(measure_.low < measure_.high && std::abs(measure_.low) < 1e20 && std::abs(measure_.high) < 1e20))
      throw UsageError(
          "with --count-only, --sum needs --clamp with the range of one id's total, such as 0:200");
    kSteps.require("steps", measure_.steps);
  }
  for (std::size_t i = 0; i < measure_.by.size(); ++i) {
    check_declared(measure_.by[i], measure_.groups[i]);
    groups_ = std::min(groups_ * measure_.groups[i].size(), kMostClasses);
  }
  groups_ += has_groups() ? 1 : 0;
  if (size() > kMostClasses)
    throw UsageError(
        fmt::format("the --groups and --steps make more than the limit of {} classes", kMostClasses));
  std::set<std::string> names;
  for (std::size_t group = 0; measure_.by.size() > 1 && group < groups_; ++group) {
    if (!names.insert(name_of(group)).second)
      throw UsageError(fmt::format("two --groups would both be named '{}'", name_of(group)));
  }
}

std::vector<std::string> Classes::key_of(std::size_t group) const {
  std::vector<std::string> key(measure_.groups.size());
  for (std::size_t i = key.size(); i-- > 0; group /= measure_.groups[i].size())
    key[i] = measure_.groups[i][group % measure_.groups[i].size()];
  return key;
}

std::string Classes::name_of(std::size_t group) const {
  return group + 1 == groups_ ? std::string(kOtherGroup) : fmt::format("{}", fmt::join(key_of(group), " / "));
}

TableDesign::TableDesign(std::uint64_t senders, std::uint64_t receivers, double sender_epsilon,
                         double decoy_epsilon, std::uint64_t decoy_range)
    : sender_classes(senders),
      receiver_classes(receivers),
      epsilon(sender_epsilon),
      receiver_epsilon(decoy_epsilon),
      decoys(decoy_range) {
  // Below this, one class's padding alone would be millions.
  constexpr double kLeastTableEpsilon = 1e-3;
  if (!(epsilon >= kLeastTableEpsilon && epsilon <= 1000))
    throw PrivacyError("a table needs the sender's --epsilon to be from 0.001 to 1000");
  fillers = dppsi::decoy_range({.epsilon = length_epsilon(), .delta = kLengthsDelta});
  const double padding =
      static_cast<double>(senders) *
      (static_cast<double>(receivers) * static_cast<double>(decoys) + static_cast<double>(fillers));
  if (padding > kMostTableDecoys) {
    throw PrivacyError(
        fmt::format("a table of {} by {} classes needs {:.0f} decoys and fillers, and the limit is 2^28; "
                    "declare fewer --groups or --steps, or raise --receiver-epsilon",
                    senders, receivers, padding));
  }
  if (std::max(senders, receivers) > kMostClasses || cells() > kMostCells)
    throw PrivacyError(
        fmt::format("a table of {} by {} classes is over the limit of 2^16 classes a side, or of 2^20 cells",
                    senders, receivers));
}

}  // namespace dppsi
