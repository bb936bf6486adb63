#include "protocol/dh/measure/people.hpp"

#include <fmt/format.h>

#include <cmath>

#include "protocol/dh/measure/person.hpp"
#include "protocol/dh/measure/records.hpp"

namespace dppsi {
namespace {

// These stay with the party: they are warnings, and no message depends on them.
struct Losses {
  std::uint64_t people = 0;
  std::uint64_t rows = 0;
  std::uint64_t other_rows = 0;
  std::uint64_t split = 0;
  std::uint64_t keyless = 0;
  std::uint64_t refunds_alone = 0;
  std::uint64_t merged = 0;
  std::uint64_t mixed_baseline = 0;
  std::array<std::uint64_t, 16> clamped = {};  // for each sum, of which 2^16 classes allow no more

  Losses& operator+=(const Losses& more) {
    for (const auto field :
         {&Losses::people, &Losses::rows, &Losses::other_rows, &Losses::split, &Losses::keyless,
          &Losses::refunds_alone, &Losses::merged, &Losses::mixed_baseline})
      this->*field += more.*field;
    for (std::size_t i = 0; i < clamped.size(); ++i) clamped[i] += more.clamped[i];
    return *this;
  }
};

class PeopleStage {
 public:
  PeopleStage(Party& party, const Listing& listing, const RowSink& entries)
      : party_(party),
        listing_(listing),
        classes_(listing.classes),
        terms_(listing.terms),
        format_(party.list.format()),
        coin_key_(party.seed.derive("credit")),
        records_(party, listing.terms, classes_.levels(), entries),
        sizes_(classes_.groups()),
        choosers_(classes_.size()) {
    for (std::size_t i = 0; i < classes_.scales().size(); ++i)
      rounding_keys_.push_back(party.seed.derive("rounding", i));
  }

  // A run's last person may go on in the next run, so it waits.
  PeopleTotals run() {
    Losses losses;
    Person waiting;
    Records::Batch batch(records_);
    for (Sorter::Scan scan = party_.list.drain(); !scan.ended();) {
      for (auto& [last, some] : scan.next([this](const SortedRun& run) { return fold(run); })) {
        losses += some;
        if (last.key == waiting.key) {
          waiting.add(last);
        } else {
          settle(waiting, batch, losses);
          waiting = std::move(last);
        }
      }
    }
    settle(waiting, batch, losses);
    waiting = {};
    batch.flush();

    Team& team = party_.resources.team;
    PeopleTotals totals = records_.finish();
    losses = team.sum(losses);
    totals.people = losses.people - losses.keyless;
    add_up(team, totals.sizes = {sizes_.begin(), sizes_.end()});
    add_up(team, totals.choosers = {choosers_.begin(), choosers_.end()});
    warn_of(losses, totals);
    return totals;
  }

 private:
  std::pair<Person, Losses> fold(const SortedRun& run) {
    Person person;
    Losses losses;
    Records::Batch batch(records_);
    run.for_each([&](const std::uint8_t* record) {
      if (const auto key = load<curve::Tag>(record); key != person.key) {
        settle(person, batch, losses);
        person.start(key);
      }
      take({record, format_.layout().size_of(record)}, person);
    });
    batch.flush();
    return {std::move(person), losses};
  }

  // The group's number, and whether the row has one. `check` has values in place of declared groups.
  std::pair<std::uint16_t, bool> group_of(ByteSpan row) const {
    if (!format_.grouped) return {0, true};
    const auto mark = load<Amount>(format_.amounts(row).last(sizeof(Amount)).data());
    if (party_.reading.groups) return {party_.reading.groups->number_of(mark), true};
    return {std::min<std::size_t>(mark, classes_.groups() - 1),
            static_cast<std::size_t>(mark) < classes_.groups()};
  }

  void take(ByteSpan row, Person& person) const {
    const ByteSpan message = format_.message(row);
    // A point from a head start is dropped: the pace would show which entries are ids.
    if (static_cast<Domain>(message[0]) == Domain::masked) return;
    if (person.rows++ == 0)
      person.identity.assign(format_.identity(row).begin(), format_.identity(row).end());
    person.totals.resize(format_.sums);
    for (std::size_t i = 0; i < format_.sums; ++i)
      person.totals[i] += load<Amount>(&format_.amounts(row)[i * sizeof(Amount)]);
    const Amount amount = format_.sums > 0 ? load<Amount>(format_.amounts(row).data()) : 1;
    const auto [group, has_group] = group_of(row);
    person.other_rows += classes_.has_groups() && group + 1U == classes_.groups() ? 1 : 0;
    if (has_group || !party_.rules.cleans_labels) person.add_weight(group, amount);

    const Event event =
        static_cast<Domain>(message[0]) == Domain::event ? Event::read(message.subspan(1)) : Event();
    for (std::size_t i = 0; i < terms_.keys; ++i) person.values[i].add(event.values[i]);
    if (listing_.credit == Credit::most && !terms_.has_window()) return;
    const bool by_amount = listing_.role == Role::receiver && format_.sums > 0;
    const bool weighs = by_amount && listing_.credit == Credit::linear;
    person.touches.push_back({event.time, coin_key_.hash64(row.subspan(RowFormat().layout().fixed_size)),
                              weighs ? static_cast<float>(static_cast<double>(amount) * 1e-18) : 1, group,
                              by_amount || has_group});
  }

  // The coins keep each total's mean, and follow from the seed and the person, so that a resumed run has the
  // same list.
  std::size_t level_of(const Person& person, Losses& losses) const {
    std::size_t level = 0;
    for (std::size_t i = 0; i < classes_.scales().size(); ++i) {
      const Scale& scale = classes_.scales()[i];
      const double total = i < person.totals.size()
                               ? static_cast<double>(static_cast<long double>(person.totals[i]) * kAmountUnit)
                               : static_cast<double>(person.rows);
      losses.clamped[i] += scale.holds(total) ? 0 : 1;
      const double coin =
          std::ldexp(static_cast<double>(rounding_keys_[i].hash64(person.identity) >> 11), -53);
      level = level * scale.levels().size() + scale.level_for(total, coin);
    }
    return level;
  }

  void find_nodes(Person& person, std::size_t level, std::vector<Node>& nodes, Losses& losses) {
    const std::uint16_t heaviest = person.heaviest_group();
    const bool is_most = listing_.credit == Credit::most;
    if (is_most && !terms_.has_window()) return add_path(terms_, 0, heaviest, nodes);
    settle_coins(person.touches, coin_key_);
    if (listing_.role == Role::sender && terms_.has_window()) {
      for (Touch& touch : person.touches) touch.group = is_most ? heaviest : touch.group;
      losses.merged += add_credited_nodes(terms_, person.touches, nodes) ? 1 : 0;
    } else if (const Touch* best = best_of(person.touches, listing_.credit)) {
      add_path(terms_, terms_.tick_at(best->time), best->group, nodes);
      const auto differs = [&](const Touch& each) {
        return each.group != best->group || terms_.tick_at(each.time) != terms_.tick_at(best->time);
      };
      if (classes_.size() > best->group * classes_.levels() && std::ranges::any_of(person.touches, differs))
        ++choosers_[best->group * classes_.levels() + level];
    } else {
      ++losses.refunds_alone;
    }
  }

  void settle(Person& person, Records::Batch& batch, Losses& losses) {
    if (person.rows == 0) return;
    ++losses.people;
    losses.rows += person.rows;
    losses.other_rows += person.other_rows;
    losses.split += person.weights.size() > 1 ? 1 : 0;
    if (person.weights.empty()) person.add_weight(classes_.groups() - 1, 0);
    if (const std::vector<bool>& baseline = listing_.baseline; !baseline.empty()) {
      const auto inside =
          std::ranges::count_if(person.weights, [&](const auto& each) { return baseline[each.first]; });
      losses.mixed_baseline += inside > 0 && inside < std::ssize(person.weights) ? 1 : 0;
    }
    KeyValues values;
    for (std::size_t i = 0; i < terms_.keys; ++i) values[i] = person.values[i].winner();
    if (!party_.events.has_person())
      values[0] = as_text(person.identity).substr(party_.events.is_used() ? 3 : 1);
    if (values == KeyValues()) return static_cast<void>(++losses.keyless);
    if (terms_.is_needed() && person.heaviest_group() < sizes_.size()) ++sizes_[person.heaviest_group()];
    const std::size_t level = level_of(person, losses);
    batch.nodes.clear();
    find_nodes(person, level, batch.nodes, losses);
    party_.resources.seams.mechanism->review_nodes(batch.nodes);
    batch.add(person.key, values, level);
  }

  void warn_of(const Losses& losses, const PeopleTotals& totals) const {
    Monitor& monitor = party_.resources.monitor;
    const char* people = party_.events.has_person() ? "people" : "ids";
    const auto warn = [&](std::uint64_t count, std::string_view what, bool of_rows = false) {
      const std::uint64_t all = of_rows ? losses.rows : losses.people;
      if (count > 0)
        monitor.warn(fmt::format("{} of {} {} ({:.3g}%) {}", count, all, of_rows ? "rows" : people,
                                 100.0 * static_cast<double>(count) / static_cast<double>(all), what));
    };
    std::vector<std::string> hints = party_.reading.declared
                                         ? party_.reading.declared->hints(party_.key_names())
                                         : std::vector<std::string>();
    hints.emplace_back("`dppsi check --by` lists the values");
    warn(losses.other_rows,
         fmt::format("have a value that --groups does not declare, and count as (other); {}",
                     fmt::join(hints, "; ")),
         true);
    if (losses.rows > 0 && losses.other_rows == losses.rows)
      monitor.warn(
          "NO ROW IS IN ANY DECLARED GROUP, so every group but (other) will hold only noise. The run goes "
          "on, since a refusal would tell the peer; check --by and --groups");
    for (std::size_t i = 0; i < classes_.scales().size(); ++i) {
      const Scale& scale = classes_.scales()[i];
      warn(losses.clamped[i],
           fmt::format(
               "have a total of {} outside {:g}:{:g}, and were clamped; the sums are of the clamped totals",
               scale.name(), scale.levels().front(), scale.levels().back()));
    }
    if (listing_.credit == Credit::most && classes_.has_groups())
      warn(losses.split,
           fmt::format("have rows in several groups; each counts wholly in the group of its {}{}",
                       format_.sums > 0 ? "largest total" : "most rows",
                       listing_.role == Role::sender
                           ? ". --credit last, first or linear credits one of their rows instead"
                           : ""));
    warn(losses.keyless, "have no valid key, and were left out");
    warn(losses.refunds_alone, "have only negative amounts, and were left out");
    warn(losses.merged, fmt::format("change their credit too often for {} nodes, so their ticks were merged, "
                                    "which can credit an impression from a little after a purchase",
                                    terms_.most_nodes()));
    warn(losses.mixed_baseline,
         "have rows both in the receiver's --baseline and in another group, so its rates and lift will be "
         "off");
    if (totals.shared_values > 0)
      monitor.warn(
          fmt::format("{} values of the keys are shared by several people, and are used for none of them",
                      totals.shared_values));
  }

  Party& party_;
  const Listing& listing_;
  const Classes& classes_;
  const Attribution& terms_;
  const RowFormat format_;
  const Key coin_key_;
  std::vector<Key> rounding_keys_;
  Records records_;
  std::vector<std::atomic<std::int64_t>> sizes_;
  std::vector<std::atomic<std::int64_t>> choosers_;
};

}  // namespace

PeopleTotals list_people(Party& party, const Listing& listing, const RowSink& entries) {
  return PeopleStage(party, listing, entries).run();
}

void add_up(Team& team, std::span<std::int64_t> counts) {
  constexpr std::size_t kAtOnce = 1 << 14;
  for (std::size_t first = 0; team.size() > 1 && first < counts.size(); first += kAtOnce) {
    const auto part = counts.subspan(first, std::min(kAtOnce, counts.size() - first));
    Bytes all = team.gather(copy_of(range_bytes(part)));
    for (std::size_t i = part.size(); i < view_as<std::int64_t>(all).size(); ++i)
      part[i % part.size()] += view_as<std::int64_t>(all)[i];
  }
}

}  // namespace dppsi
