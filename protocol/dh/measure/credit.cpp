#include "protocol/dh/measure/credit.hpp"

#include <cmath>
#include <tuple>

namespace dppsi {
namespace {

// The greatest wins. The least -ln(u) / weight is a draw in proportion to the weights (Efraimidis and
// Spirakis, 2006), and positive doubles keep their order as integers.
std::tuple<bool, std::int64_t, std::uint64_t> priority_of(const Touch& row, Credit rule) {
  if (rule != Credit::linear) return {row.has_group, rule == Credit::first ? -row.time : row.time, row.coin};
  const double wait = -std::log((static_cast<double>(row.coin >> 12) + 0.5) * 0x1p-52);
  return {row.has_group, std::bit_cast<std::int64_t>(row.weight / wait), row.coin};
}

// From this tick until the next change.
struct Change {
  std::uint64_t tick;
  std::optional<std::uint16_t> group;
};

void add_change(std::vector<Change>& changes, const Change& change) {
  if (!changes.empty() && changes.back().tick == change.tick) changes.pop_back();
  if (changes.empty() || changes.back().group != change.group) changes.push_back(change);
}

// The best in a sliding window: a row waits only while no later one is better.
std::vector<Change> changes_of_credit(const Attribution& terms, std::span<const Touch> rows) {
  const std::int64_t reach = terms.window / terms.tick;
  const auto tick_of = [&](const Touch& row) { return terms.tick_at(row.time); };
  std::vector<Change> changes;
  changes.reserve(2 * rows.size() + 1);
  std::vector<const Touch*> waiting;
  waiting.reserve(rows.size());
  std::size_t best = 0;
  auto next = rows.begin();
  for (std::int64_t tick = 0; tick < static_cast<std::int64_t>(terms.ticks());) {
    for (; next != rows.end() && tick_of(*next) <= tick; waiting.push_back(&*next++)) {
      while (waiting.size() > best &&
             priority_of(*waiting.back(), terms.credit) < priority_of(*next, terms.credit))
        waiting.pop_back();
    }
    while (best < waiting.size() && tick_of(*waiting[best]) + reach < tick) ++best;
    const bool has_credit = best < waiting.size();
    add_change(changes, {static_cast<std::uint64_t>(tick),
                         has_credit ? std::optional(waiting[best]->group) : std::nullopt});
    tick = std::min(next != rows.end() ? tick_of(*next) : INT64_MAX,
                    has_credit ? tick_of(*waiting[best]) + reach + 1 : INT64_MAX);
  }
  return changes;
}

// Ticks past the period repeat its last. Stops as soon as there are too many.
bool cover(const Attribution& terms, std::span<const Change> changes, std::vector<Node>& nodes) {
  nodes.clear();
  for (const Change& change : changes) {
    const std::uint64_t end =
        &change == &changes.back() ? std::uint64_t{1} << terms.depth() : (&change)[1].tick;
    for (std::uint64_t tick = change.tick; change.group && tick < std::min(end, terms.ticks());) {
      const int level = std::min(std::countr_zero(tick), static_cast<int>(std::bit_width(end - tick)) - 1);
      nodes.push_back(
          {static_cast<std::uint32_t>(tick >> level), static_cast<std::uint16_t>(level), *change.group});
      if (nodes.size() > terms.most_nodes()) return false;
      tick += std::uint64_t{1} << level;
    }
  }
  return true;
}

}  // namespace

void settle_coins(std::span<Touch> rows, const Key& key) {
  std::ranges::sort(rows, {}, [](const Touch& row) { return std::pair(row.time, row.coin); });
  for (std::size_t first = 0, at = 1; at < rows.size(); ++at) {
    const std::uint64_t copy[] = {rows[at].coin, at - first};
    rows[at].coin == rows[first].coin ? rows[at].coin = key.hash64(value_bytes(copy)) : first = at;
  }
}

const Touch* best_of(std::span<const Touch> rows, Credit rule) {
  const Touch* best = nullptr;
  for (const Touch& row : rows) {
    if (row.weight >= 0 && (best == nullptr || priority_of(*best, rule) < priority_of(row, rule)))
      best = &row;
  }
  return best;
}

void add_path(const Attribution& terms, std::uint64_t tick, std::uint16_t group, std::vector<Node>& nodes) {
  for (unsigned level = 0; level <= terms.depth(); ++level)
    nodes.push_back({static_cast<std::uint32_t>(tick >> level), static_cast<std::uint16_t>(level), group});
}

// A merged tick takes the credit of its last.
bool add_credited_nodes(const Attribution& terms, std::span<const Touch> rows, std::vector<Node>& nodes) {
  std::vector<Change> changes = changes_of_credit(terms, rows);
  int merged = 0;
  while (!cover(terms, changes, nodes)) {
    ++merged;
    for (const Change& change : std::exchange(changes, {}))
      add_change(changes, {change.tick >> merged << merged, change.group});
  }
  return merged > 0;
}

}  // namespace dppsi
