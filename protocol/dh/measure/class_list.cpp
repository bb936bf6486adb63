#include "protocol/dh/measure/class_list.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

namespace dppsi {
namespace {

constexpr RowFormat kListed;

SortContext with_team(const SortContext& context, Team& team) {
  return {context.storage, context.workers, context.backend, team, context.monitor, context.window_bytes};
}

}  // namespace

// One id's rows, added up.
struct ClassList::Person {
  void add(std::size_t group, Amount weight) {
    if (!first_group) first_group = group;
    (group == *first_group ? first_weight : other_weights[group]) += weight;
  }

  void add(const Person& more) {
    if (message.empty()) message = more.message;
    if (more.first_group) add(*more.first_group, more.first_weight);
    for (const auto& [group, weight] : more.other_weights) add(group, weight);
    total += more.total;
    rows += more.rows;
    other_rows += more.other_rows;
  }

  // The earlier declared wins a tie, and (other) is last.
  std::size_t group() const {
    std::pair best(*first_group, first_weight);
    for (const auto& [each, weight] : other_weights) {
      if (weight > best.second || (weight == best.second && each < best.first)) best = {each, weight};
    }
    return best.first;
  }

  curve::Tag key{};
  Bytes message = {};
  Amount total = 0;
  std::uint64_t rows = 0;
  std::uint64_t other_rows = 0;
  // A group's weight is its total, or with no amounts its rows. Most ids have one group.
  std::optional<std::size_t> first_group = {};
  Amount first_weight = 0;
  std::map<std::size_t, Amount> other_weights = {};
};

// These stay with the party: they are warnings, and no message depends on them.
struct ClassList::Losses {
  std::uint64_t rows = 0;
  std::uint64_t other_rows = 0;
  std::uint64_t clamped_ids = 0;
  std::uint64_t split_ids = 0;

  Losses& operator+=(const Losses& more) {
    for (const auto field : {&Losses::rows, &Losses::other_rows, &Losses::clamped_ids, &Losses::split_ids})
      this->*field += more.*field;
    return *this;
  }
};

ClassList::ClassList(Party& party, const Classes& classes, std::vector<std::uint32_t> order)
    : party_(party),
      classes_(classes),
      order_(std::move(order)),
      rounding_key_(party.seed.derive("rounding")),
      list_(with_team(party.resources.sorting, alone_), party.seed, kListed, *party.resources.seams.mechanism,
            false, false),
      own_counts_(classes.size()) {
  take_ids();
}

// A run's last person may go on in the next run, so it waits.
void ClassList::take_ids() {
  struct Folded {
    Person last;
    Losses losses;
  };
  const RowFormat format = party_.list.format();
  const auto fold = [&](const SortedRun& run) {
    Folded folded{{.key = load<curve::Tag>(run.records[0])}};
    Person& person = folded.last;
    Bytes rows;
    run.for_each([&](const std::uint8_t* record) {
      const ByteSpan row(record, format.layout().size_of(record));
      if (const auto key = load<curve::Tag>(record); key != person.key) {
        settle(person, rows, folded.losses);
        person = {.key = key, .message = std::move(person.message)};
      }
      // A point from a head start is dropped: the pace would show which entries are ids.
      if (static_cast<Domain>(format.message(row)[0]) != Domain::id) return;
      const Amount amount = format.sums > 0 ? load<Amount>(format.amounts(row).data()) : 0;
      const auto group = static_cast<std::size_t>(
          format.grouped ? load<Amount>(format.amounts(row).last(sizeof(Amount)).data()) : 0);
      if (person.rows++ == 0) person.message.assign(format.message(row).begin(), format.message(row).end());
      person.other_rows += format.grouped && group + 1 == classes_.groups() ? 1 : 0;
      person.total += amount;
      person.add(group, format.sums > 0 ? amount : 1);
    });
    if (person.rows == 0) person.message.clear();
    add(rows);
    return folded;
  };
  Losses losses;
  Person waiting;
  Bytes rows;
  for (Sorter::Scan scan = party_.list.drain(); !scan.ended(); add(rows), rows.clear()) {
    for (Folded& folded : scan.next(fold)) {
      losses += folded.losses;
      folded.last.key == waiting.key ? waiting.add(folded.last)
                                     : settle(std::exchange(waiting, std::move(folded.last)), rows, losses);
    }
  }
  settle(waiting, rows, losses);
  add(rows);
  warn_of(party_.resources.team.sum(losses));
}

// The row's number is its class's place, for add(). The coin keeps the amount's mean, and follows from the
// seed and the id, so that a resumed run has the same list.
void ClassList::settle(const Person& person, Bytes& rows, Losses& losses) const {
  if (person.rows == 0) return;
  const Measure& measure = classes_.measure();
  std::size_t level = 0;
  bool is_clamped = false;
  if (measure.sum) {
    const auto total = static_cast<double>(static_cast<long double>(person.total) * kAmountUnit);
    is_clamped = total < measure.low || total > measure.high;
    const double steps = std::clamp<double>((total - measure.low) / classes_.step(), 0, measure.steps);
    const double coin = std::ldexp(static_cast<double>(rounding_key_.hash64(person.message) >> 11), -53);
    level = static_cast<std::size_t>(steps) + (coin < steps - std::floor(steps) ? 1 : 0);
  }
  losses += {person.rows, person.other_rows, is_clamped ? 1U : 0U, person.other_weights.empty() ? 0U : 1U};
  const std::size_t at = rows.size();
  rows.resize(at + kListed.row_size(person.message.size() - 1));
  store(&rows[at], person.key);
  kListed.write_row(&rows[at], order_[person.group() * classes_.levels() + level], Domain::id,
                    as_text(person.message).substr(1));
}

// Each class has an equal range of keys, in which its entries keep their secret order.
void ClassList::add(std::span<std::uint8_t> rows) {
  const std::uint64_t width = UINT64_MAX / classes_.size();
  std::vector<std::uint32_t> counts(std::min(classes_.size(), rows.size() / 8));
  const bool counts_here = counts.size() == classes_.size();
  kListed.layout().for_each(rows, [&](std::span<std::uint8_t> row) {
    const std::uint64_t place = RowFormat::number(row);
    store(row.data(), place * width + scale_down(load<curve::Tag>(row.data()).high, width));
    counts_here ? ++counts[place] : ++own_counts_[place];
  });
  for (std::size_t place = 0; counts_here && place < counts.size(); ++place)
    own_counts_[place] += counts[place];
  list_.add_keyed(rows);
}

// Every rank makes them all, and keeps its own.
void ClassList::add_dummies(std::size_t place, Domain domain, ByteSpan prefix, std::uint64_t count,
                            const std::function<std::uint64_t(std::uint64_t)>& number) {
  constexpr std::uint64_t kAtOnce = 8192;
  const Resources& resources = party_.resources;
  Bytes id = copy_of(prefix);
  id.resize(prefix.size() + sizeof(std::uint64_t));
  const std::size_t size = kListed.row_size(id.size());
  for (std::uint64_t first = 0; first < count; first += kAtOnce) {
    resources.monitor.check();
    Bytes rows(std::min(kAtOnce, count - first) * size);
    for (std::size_t i = 0; i * size < rows.size(); ++i) {
      store(&id[prefix.size()], number(first + i));
      kListed.write_row(&rows[i * size], place, domain, as_text(id));
    }
    resources.seams.mechanism->assign_keys(party_.list.order_key(), kListed, rows);
    std::size_t kept = 0;
    for (std::size_t at = 0; at < rows.size(); at += size) {
      if (owner_of(partition_of(load<curve::Tag>(&rows[at])), resources.team) != resources.team.rank())
        continue;
      std::memmove(&rows[kept], &rows[at], size);
      kept += size;
    }
    add(std::span(rows).first(kept));
  }
}

void ClassList::pad(bool is_sender, std::size_t peer_classes, const CellCount& decoys,
                    const std::function<std::uint64_t(std::size_t)>& fillers) {
  Resources& resources = party_.resources;
  const Key secret = party_.seed.derive("fillers");
  resources.workers.for_each(classes_.size(), [&](std::size_t place) {
    for (std::size_t other = 0; other < peer_classes; ++other) {
      const std::array<std::uint32_t, 2> cell = {static_cast<std::uint32_t>(is_sender ? place : other),
                                                 static_cast<std::uint32_t>(is_sender ? other : place)};
      add_dummies(place, Domain::decoy, value_bytes(cell), decoys(place, other), std::identity());
    }
    add_dummies(place, Domain::filler, secret.bytes().first(16), fillers(place), [&](std::uint64_t filler) {
      return resources.seams.mechanism->filler_number(place, filler);
    });
  });
  const std::vector<std::uint64_t> own(own_counts_.begin(), own_counts_.end());
  counts_.resize(own.size());
  lengths_.resize(own.size());
  for (Bytes& ranks :
       resources.team.exchange(std::vector<Bytes>(resources.team.size(), copy_of(range_bytes(own))))) {
    for (std::size_t place = 0; place < own.size(); ++place)
      lengths_[place] += counts_[place].emplace_back(view_as<std::uint64_t>(ranks)[place]);
  }
}

Places ClassList::places(std::uint64_t turn) const {
  Places all(counts_[0], party_.resources.team.rank(), turn);
  for (std::size_t place = 1; place < counts_.size(); ++place) all.add_section(counts_[place]);
  return all;
}

void ClassList::warn_of(const Losses& losses) const {
  const auto warn = [this](std::uint64_t count, std::uint64_t all, const char* unit, std::string_view what) {
    if (count == 0) return;
    party_.resources.monitor.warn(fmt::format("{} of {} {} ({:.3g}%) {}", count, all, unit,
                                              100.0 * static_cast<double>(count) / static_cast<double>(all),
                                              what));
  };
  const Measure& measure = classes_.measure();
  warn(losses.other_rows, losses.rows, "rows",
       "have a value that --groups does not declare, and count as (other); `dppsi check --by` lists the "
       "values");
  warn(losses.clamped_ids, party_.census.ids, "ids",
       fmt::format(
           "have a total outside --clamp {:g}:{:g}, and were clamped; the sums are of the clamped totals",
           measure.low, measure.high));
  warn(losses.split_ids, party_.census.ids, "ids",
       fmt::format("have rows in several groups; each counts wholly in the group of its {}",
                   measure.sum ? "largest total" : "most rows"));
}

}  // namespace dppsi
