#include "host/rows/declared_groups.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "host/ids/labels.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kMostStrays = 1024;
constexpr std::size_t kStraysShown = 3;
constexpr std::size_t kLongestStray = 64;

// Levenshtein's.
std::size_t edits_between(std::string_view one, std::string_view other) {
  std::vector<std::size_t> row(other.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : one) {
    std::size_t diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i)
      diagonal = std::exchange(
          row[i], std::min({row[i] + 1, row[i - 1] + 1, diagonal + (c == other[i - 1] ? 0 : 1)}));
  }
  return row.back();
}

}  // namespace

DeclaredGroups::DeclaredGroups(std::vector<std::string> columns,
                               const std::vector<std::vector<std::string>>& values, bool cleans_labels)
    : names_(std::move(columns)), cleans_labels_(cleans_labels) {
  for (const std::vector<std::string>& texts : values) {
    Column& column = columns_.emplace_back(Column{texts});
    for (const std::string& text : texts) {
      const auto know = [&](ByText<std::optional<std::size_t>>& places, std::string spelling) {
        if (const auto [known, is_new] = places.emplace(std::move(spelling), column.exact.size()); !is_new)
          known->second.reset();
      };
      know(column.by_key, label_key(text));
      if (cleans_labels) know(column.by_loose_label, loose_label(text));
      column.exact.emplace(text, column.exact.size());
    }
    size_ *= texts.size();
  }
}

// A value that is no group's exact text takes one of which it can only be another spelling.
std::optional<std::size_t> DeclaredGroups::Finder::place_of(std::size_t column, std::string_view value) {
  ByText<Seen>& seen = inexact_[column];
  if (const auto found = seen.find(value); found != seen.end()) {
    ++found->second.rows;
    return found->second.place;
  }
  const Column& declared = groups_.columns_[column];
  std::optional<std::size_t> place;
  if (const auto typed = declared.by_key.find(label_key(value)); typed != declared.by_key.end()) {
    place = typed->second;
  } else if (const auto loose = declared.by_loose_label.find(loose_label(value));
             loose != declared.by_loose_label.end()) {
    place = loose->second;
  }
  if (seen.size() < kMostStrays && value.size() <= 4 * kLongestStray) seen.emplace(value, Seen{place, 1});
  return place;
}

void DeclaredGroups::Finder::flush() {
  const std::lock_guard lock(groups_.mutex_);
  for (std::size_t i = 0; i < inexact_.size(); ++i) {
    ByText<std::uint64_t>& strays = groups_.columns_[i].strays;
    for (auto& [value, seen] : inexact_[i]) {
      if (!seen.place && (strays.size() < 4 * kMostStrays || strays.contains(value)))
        strays[value] += std::exchange(seen.rows, 0);
    }
  }
}

std::vector<std::string> DeclaredGroups::hints(const std::vector<std::string>& keys) const {
  std::vector<std::string> hints;
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (std::ranges::count(keys, ascii_lower(names_[i]), ascii_lower) > 0) continue;
    std::vector<std::pair<std::string, std::uint64_t>> strays(columns_[i].strays.begin(),
                                                              columns_[i].strays.end());
    std::erase_if(strays, [](const auto& stray) { return may_be_id(stray.first); });
    std::ranges::sort(strays, [](const auto& a, const auto& b) {
      return std::tie(b.second, a.first) < std::tie(a.second, b.first);
    });
    strays.resize(std::min(strays.size(), kStraysShown));
    std::vector<std::string> shown;
    for (const auto& stray : strays) {
      const std::string own = loose_label(stray.first);
      const std::string& nearest =
          *std::ranges::min_element(columns_[i].values, {}, [&](const std::string& value) {
            return edits_between(own, loose_label(value).substr(0, kLongestStray));
          });
      shown.push_back(fmt::format("'{}' (nearest: '{:.64}')", stray.first, nearest));
    }
    if (!shown.empty())
      hints.push_back(fmt::format("in '{}', the commonest are {}", names_[i], fmt::join(shown, ", ")));
  }
  return hints;
}

}  // namespace dppsi
