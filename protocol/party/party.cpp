#include "protocol/party/party.hpp"

#include <fmt/format.h>

#include "host/system/ascii.hpp"

namespace dppsi {

Party::Party(Resources& machine, const Key& leaders_seed, const Setup& setup)
    : resources(machine),
      mode(setup.mode),
      events(machine.options, setup.is_receiver),
      rules{machine.team.from_leader(setup.edition)},
      normaliser(events.keys[0], std::min(rules.edition, kEdition)),
      seed(machine.team.from_leader(load<Digest>(leaders_seed.bytes().data()))),
      list(machine.sorting, seed, setup.format, *machine.seams.mechanism, setup.keeps_rows,
           setup.fingerprints) {
  // Drawn before the peer is met, since the sampler's time depends on what it draws.
  if (Random random(seed.derive("padding")); machine.options.pad_auto)
    auto_padding_ = machine.seams.mechanism->padding_count(random);
}

void Party::add(std::span<std::uint8_t> rows) {
  list.add(rows);
  if (order) order->add(list.format(), rows);
  if (on_rows) on_rows(rows);
}

void Party::read(Source& source) {
  resources.expect(0);
  resources.monitor.begin("read", source.size_hint());
  reading = source.read([this](std::span<std::uint8_t> rows) { add(rows); });
}

void Party::count(const Source& source) {
  resources.monitor.begin("shuffle");
  census = list.count();
  declare(source);
}

void Party::declare(const Source& source) {
  Monitor& monitor = resources.monitor;
  if (auto names = source.summary().id_columns; !names.empty()) id_columns_ = std::move(names);
  for (const std::string& warning : reading.warnings(events.keys[0])) monitor.warn(warning);
  monitor.hold_guesses(reading.guesses(events.keys[0]));
  if (reading.is_crowded(census.most_rows, census.ids)) {
    monitor.warn(
        fmt::format("one {} fills {} of {} rows, first at {}. If it stands for no value, skip it with "
                    "--null; otherwise its one answer decides all those rows",
                    events.has_person() ? "person" : "id", census.most_rows, reading.rows.all,
                    source.place_of(census.such_row)));
  }
  declared = resources.options.pad_to.value_or(census.ids + auto_padding_);
  if (census.ids > declared)
    throw UsageError(fmt::format("the set has {} ids, more than --pad-to {}", census.ids, declared));
  declared = std::max(declared, pad_as_before);
}

void Party::read_and_count(Source& source) {
  read(source);
  reading.require_some_id(resources.options.ids);
  count(source);
}

std::vector<std::string> Party::key_names() const {
  const std::string first = id_columns_.empty() ? "id" : fmt::format("{}", fmt::join(id_columns_, ", "));
  std::vector names = {id_columns_.size() > 1 ? "(" + first + ")" : first};
  for (const People::OrId& key : events.given.or_ids) names.push_back(key.column);
  return names;
}

std::string Party::unit() const {
  if (events.has_person()) return "each " + events.given.person;
  if (id_columns_.size() > 1)
    return fmt::format("each distinct {}, not each {}", key_names()[0], id_columns_[0]);
  // A column without a name has a number, and one that came alone from Python has a name in brackets.
  const std::string name = key_names()[0];
  return name.empty() || is_digit(name[0]) || name[0] == '(' ? "each id" : "each " + name;
}

void Party::fill_report(Report& report) {
  report.privacy.unit = unit();
  resources.fill_report(report);
  if (resources.options.pad_auto) {
    report.privacy.size_epsilon = kAutoPadding.epsilon;
    report.privacy.size_delta = kAutoPadding.delta;
  }
  report.ids = census.ids;
  report.counts = reading.counts(census.ids);
}

}  // namespace dppsi
