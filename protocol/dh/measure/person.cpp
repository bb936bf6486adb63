#include "protocol/dh/measure/person.hpp"

namespace dppsi {

void ValueVotes::add(std::string_view value, std::uint32_t rows) {
  if (value.empty()) return;
  if (!votes_.empty() && text_of(votes_.back()) == value)
    return static_cast<void>(votes_.back().rows += rows);
  votes_.push_back({texts_.size(), value.size(), rows});
  texts_ += value;
  if (votes_.size() < merge_at_) return;
  merge_equal();
  merge_at_ = std::max(merge_at_, 2 * votes_.size());
}

void ValueVotes::add(const ValueVotes& more) {
  for (const Vote& vote : more.votes_) add(more.text_of(vote), vote.rows);
}

void ValueVotes::clear() {
  texts_.clear();
  votes_.clear();
}

void ValueVotes::merge_equal() {
  std::ranges::sort(votes_, {}, [this](const Vote& vote) { return text_of(vote); });
  ValueVotes merged;
  merged.merge_at_ = SIZE_MAX;
  merged.add(*this);
  std::tie(texts_, votes_) = std::tuple(std::move(merged.texts_), std::move(merged.votes_));
}

std::string_view ValueVotes::winner() {
  if (votes_.size() > 1) merge_equal();
  return votes_.empty() ? "" : text_of(*std::ranges::max_element(votes_, {}, &Vote::rows));
}

// The vectors keep their room for the next person.
void Person::start(const curve::Tag& own_key) {
  key = own_key;
  rows = other_rows = 0;
  totals.clear();
  weights.clear();
  touches.clear();
  for (ValueVotes& votes : values) votes.clear();
}

void Person::add_weight(std::uint16_t group, Amount weight) {
  auto place = std::ranges::lower_bound(weights, group, {}, &std::pair<std::uint16_t, Amount>::first);
  if (place == weights.end() || place->first != group) place = weights.insert(place, {group, 0});
  place->second += weight;
}

void Person::add(const Person& more) {
  if (rows == 0) identity = more.identity;
  rows += more.rows;
  other_rows += more.other_rows;
  totals.resize(std::max(totals.size(), more.totals.size()));
  for (std::size_t i = 0; i < more.totals.size(); ++i) totals[i] += more.totals[i];
  for (const auto& [group, weight] : more.weights) add_weight(group, weight);
  touches.insert(touches.end(), more.touches.begin(), more.touches.end());
  for (std::size_t i = 0; i < kMostKeys; ++i) values[i].add(more.values[i]);
}

std::uint16_t Person::heaviest_group() const {
  return std::ranges::max_element(weights, {}, &std::pair<std::uint16_t, Amount>::second)->first;
}

}  // namespace dppsi
