#include "protocol/stages/counting.hpp"

#include <fmt/core.h>

namespace dppsi {

List::Census count_ids(List& list, const Source& source, const Reading& reading, const IdRules& rules,
                       Monitor& monitor) {
  monitor.begin("shuffle");
  const List::Census census = list.count();
  for (const std::string& warning : reading.warnings(rules)) monitor.warn(warning);
  if (reading.is_crowded(census.most_rows, census.ids)) {
    monitor.warn(
        fmt::format("one id fills {} of {} rows, first at {}. If it stands for no value, skip it with "
                    "--null; otherwise its one "
                    "answer decides all those rows",
                    census.most_rows, reading.rows.all, source.place_of(census.such_row)));
  }
  return census;
}

std::uint64_t declared_size_of(std::uint64_t ids, const RunOptions& options) {
  const std::uint64_t declared = options.pad_to.value_or(ids);
  if (ids > declared)
    throw UsageError(fmt::format("the set has {} ids, more than --pad-to {}", ids, declared));
  return declared;
}

}  // namespace dppsi
