// Reads a table as a run would, and stops there.
#include <fmt/core.h>

#include "api/classes/input.hpp"
#include "protocol/dh/measure/people.hpp"

namespace dppsi {
namespace {

// Each value of the --by columns is taken for a declared group.
PeopleSummary summarise_people(Party& party) {
  const EventFacts& facts = party.reading.rows.events;
  if (party.reading.rows.kept() == 0) throw FileError(facts.no_row_in_use(party.events));
  const Attribution terms = attribution_of_sender(party.events);
  const Classes classes;
  const PeopleTotals totals =
      list_people(party, {classes, terms, terms.credit, Role::sender}, [](std::span<std::uint8_t>) {});
  const EventRules& events = party.events;
  const Attribution usual{.period = events.period.value_or(Period()),
                          .tick = events.period ? events.tick.value_or(kUsualTick) : 0};
  return {events.has_time() ? time_text(facts.earliest) : "",
          events.has_time() ? time_text(facts.latest) : "",
          party.reading.rows.kept(),
          totals.people,
          totals.shared_values,
          totals.entries,
          totals.records * (usual.depth() + 1)};
}

}  // namespace

TableSummary check_table(const InputTable& table, const RunOptions& options,
                         const std::vector<std::string>& sums) {
  return check_table(table, options, sums, {});
}

TableSummary check_table(const InputTable& table, const RunOptions& options,
                         const std::vector<std::string>& sums, const std::vector<std::string>& by) {
  RunOptions local = options;
  local.engine.name = "portable";
  local.pad_to.reset();
  local.digest_input = false;
  Resources resources(local, {});
  Party party(resources, Key::random(), {.format = {sums.size(), !by.empty()}});
  Input input(party, {.sums = sums, .by = by});
  std::mutex mutex;
  std::map<Amount, std::uint64_t> rows_of_groups;
  if (!by.empty()) {
    party.on_rows = [&, format = party.list.format()](ByteSpan rows) {
      const std::lock_guard lock(mutex);
      format.layout().for_each(rows, [&](ByteSpan row) {
        ++rows_of_groups[load<Amount>(format.amounts(row).last(sizeof(Amount)).data())];
      });
    };
  }
  input.use_table(table);
  Source& source = input.source();
  party.read(source);
  party.count(source);
  resources.monitor.tell_guesses();
  TableSummary summary = source.summary();
  summary.ids = party.census.ids;
  summary.counts = party.reading.counts(summary.ids);
  if (party.normaliser.type() == IdType::phone) summary.phone_rules = phone_rules_edition();
  for (std::size_t column = 0; column < by.size(); ++column) {
    std::map<std::string, std::uint64_t> counts;
    for (const auto& [hash, rows] : rows_of_groups)
      counts[party.reading.groups->key_of(party.reading.groups->number_of(hash))[column]] += rows;
    auto& values = summary.values[by[column]] = {counts.begin(), counts.end()};
    std::ranges::stable_sort(values, std::greater(), &std::pair<std::string, std::uint64_t>::second);
  }
  if (party.events.is_used()) summary.people = summarise_people(party);
  summary.warnings = resources.monitor.warnings();
  return summary;
}

// As a table of one column, so that its encoding is detected as any other's.
std::vector<std::string> read_groups(const std::string& path) {
  Resources resources({.engine = {"portable", {}, 1}}, {});
  InputFile file(path, resources.storage, resources.monitor, false);
  BlockReader reader(file.open(), file.name(), {.delimiter = "none", .no_header = true}, {}, false);
  std::vector<std::string> groups;
  reader.for_each_block(resources.workers, [&](Block& block) {
    reader.decode(block);
    reader.for_each_record(block, [&](const TextRecord& record) {
      // A spreadsheet puts quotes round a value that has a comma.
      std::string scratch;
      const std::string_view line = trim(record.text);
      const std::string_view value =
          trim(line.starts_with('"') && line.ends_with('"') ? unquote(line, {','}, scratch) : line);
      if (!value.empty()) groups.emplace_back(value);
      if (groups.size() > kMostClasses)
        throw UsageError(fmt::format("{} has more than the limit of {} groups", path, kMostClasses));
    });
  });
  return groups;
}

}  // namespace dppsi
