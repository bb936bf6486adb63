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
  if (measure_.sum)
    scales_.emplace_back(
        MeasuredSum{*measure_.sum, measure_.low, measure_.high, measure_.steps, measure_.levels});
  for (const MeasuredSum& sum : measure_.more_sums) scales_.emplace_back(sum);
  if (measure_.count_rows == 1) throw UsageError("--count-rows must be at least 2");
  if (measure_.count_rows > 0)
    scales_.emplace_back(MeasuredSum{"rows", 1, static_cast<double>(measure_.count_rows), 1});
  for (const Scale& scale : scales_) {
    if (std::ranges::count(scales_, scale.name(), &Scale::name) > 1)
      throw UsageError(fmt::format("two sums are named '{}'", scale.name()));
    levels_ = std::min(levels_ * scale.levels().size(), kMostClasses + 1);
  }
  for (std::size_t i = 0; i < measure_.by.size(); ++i) {
    check_declared(measure_.by[i], measure_.groups[i]);
    groups_ = std::min(groups_ * measure_.groups[i].size(), kMostClasses);
  }
  groups_ += has_groups() ? 1 : 0;
  if (size() > kMostClasses)
    throw UsageError(
        fmt::format("the --groups and --steps make more than the limit of {} classes", kMostClasses));
  if (name_bytes() > 16 * kMiB)
    throw UsageError("the names of the --groups, in all their combinations, pass the limit of 16 MiB");
  std::set<std::string> names;
  for (std::size_t group = 0; measure_.by.size() > 1 && group < groups_; ++group) {
    if (!names.insert(name_of(group)).second)
      throw UsageError(fmt::format("two --groups would both be named '{}'", name_of(group)));
  }
}

std::uint64_t Classes::name_bytes() const {
  std::uint64_t bytes = 0;
  for (const std::vector<std::string>& values : measure_.groups) {
    for (const std::string& value : values) bytes += value.size() * (groups_ / values.size());
  }
  return bytes;
}

std::size_t Classes::level_in(std::size_t scale, std::size_t level) const {
  for (std::size_t later = scale + 1; later < scales_.size(); ++later)
    level /= scales_[later].levels().size();
  return level % scales_[scale].levels().size();
}

std::vector<std::string> Classes::sum_columns() const {
  std::vector<std::string> names(scales_.size() - (measure_.count_rows > 0 ? 1 : 0));
  for (std::size_t i = 0; i < names.size(); ++i) names[i] = scales_[i].name();
  return names;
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

// It is no more than that of the distribution with no limit, or of a uniform one.
double Padding::variance() const {
  const auto width = static_cast<double>(range);
  return std::min(width * (width + 2) / 12, 2 * std::exp(-epsilon) / std::pow(std::expm1(-epsilon), 2));
}

TableDesign::Extra TableDesign::senders_padding() const {
  const auto lists = static_cast<double>(sender_classes);
  return {lists * (static_cast<double>(receiver_lists()) * static_cast<double>(decoys.range) +
                   static_cast<double>(sender_fillers.range) / 2),
          std::sqrt(lists * sender_fillers.variance())};
}

TableDesign::Extra TableDesign::receivers_padding() const {
  const auto [lists, rows] = std::pair<double, double>(receiver_lists(), sender_classes);
  return {
      lists * (rows * static_cast<double>(decoys.range) + static_cast<double>(receiver_fillers.range)) / 2,
      std::sqrt(lists * (rows * decoys.variance() + receiver_fillers.variance()))};
}

// With one node to a record, a record either matches or does not, so both of the receiver's paddings have its
// whole epsilon.
TableDesign::TableDesign(std::uint64_t senders, std::uint64_t receivers, double sender_epsilon,
                         const ReceiverPrivacy& receiver, const Attribution& attribution,
                         std::optional<std::uint64_t> declared_decoys)
    : sender_classes(senders), receiver_classes(receivers), epsilon(sender_epsilon), terms(attribution) {
  // Below this, one class's padding alone would be millions.
  constexpr double kLeastTableEpsilon = 1e-3;
  if (!(epsilon >= kLeastTableEpsilon && epsilon <= 1000))
    throw PrivacyError("a table needs the sender's --epsilon to be from 0.001 to 1000");
  const auto padding_for = [](double share, double delta, std::uint64_t movement) {
    return Padding{share / static_cast<double>(movement), padding_range(share, delta, movement)};
  };
  const std::uint64_t records = terms.moved_records();
  const bool has_tree = terms.depth() > 0;
  sender_fillers = padding_for(epsilon * kLengthsShare, kLengthsDelta, records * terms.most_nodes());
  decoys = has_tree ? padding_for(receiver.epsilon * 2 / 3, receiver.delta / 2, records)
                    : padding_for(receiver.epsilon, receiver.delta, records);
  decoys.range = declared_decoys.value_or(decoys.range);
  receiver_fillers =
      has_tree ? padding_for(receiver.epsilon / 3, receiver.delta / 2, records * (terms.depth() + 1))
               : decoys;
  const double padding =
      std::max(senders_padding().mean + static_cast<double>(senders * sender_fillers.range) / 2,
               has_tree ? 2 * receivers_padding().mean : 0);
  if (padding > kMostTableDecoys) {
    throw PrivacyError(
        fmt::format("a table of {} by {} classes needs {:.0f} decoys and fillers, and the limit is 2^28; "
                    "declare fewer --groups or --steps, or raise --receiver-epsilon or --epsilon",
                    senders, receivers, padding));
  }
  if (std::max(senders, receiver_lists()) > kMostClasses || cells() > kMostCells)
    throw PrivacyError(
        fmt::format("a table of {} by {} classes is over the limit of 2^16 classes a side, or of 2^20 cells",
                    senders, receivers));
}

}  // namespace dppsi
