// Reads a table as a run would, and stops there.
#include "host/table/table_source.hpp"
#include "protocol/stages/counting.hpp"
#include "protocol/stages/resources.hpp"

namespace dppsi {

TableSummary check_table(const InputTable& table, const RunOptions& options,
                         const std::vector<std::string>& sums) {
  RunOptions local = options;
  local.engine.name = "portable";
  Resources resources(local, {});
  List list(resources.sorting, Key::random(), {sums.size()}, *resources.seams.mechanism, false, false);
  TableSource source(table, Normaliser(options.ids), sums, resources.sorting, resources.monitor, false);
  resources.monitor.begin("read", source.size_hint());
  const Reading reading = source.read([&](std::span<std::uint8_t> rows) { list.add(rows); });
  const std::uint64_t ids = count_ids(list, source, reading, options.ids, resources.monitor).ids;
  TableSummary summary = source.summary();
  summary.ids = ids;
  summary.counts = reading.counts(ids);
  summary.warnings = resources.monitor.warnings();
  return summary;
}

}  // namespace dppsi
