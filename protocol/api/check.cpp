// Reads a table as a run would, and stops there.
#include "protocol/api/input.hpp"
#include "protocol/stages/counting.hpp"

namespace dppsi {

TableSummary check_table(const InputTable& table, const RunOptions& options,
                         const std::vector<std::string>& sums) {
  RunOptions local = options;
  local.engine.name = "portable";
  Resources resources(local, {});
  List list(resources.sorting, Key::random(), {sums.size()}, *resources.seams.mechanism, false, false);
  const RowSink sink = [&](std::span<std::uint8_t> rows) { list.add(rows); };
  const Normaliser normaliser(options.ids);
  Input input(resources, normaliser, Key(), {.sums = sums}, sink);
  input.use_table(table);
  Source& source = input.source();
  resources.monitor.begin("read", source.size_hint());
  const Reading reading = source.read(sink);
  const std::uint64_t ids = count_ids(list, source, reading, options.ids, resources.monitor).ids;
  TableSummary summary = source.summary();
  summary.ids = ids;
  summary.counts = reading.counts(ids);
  summary.warnings = resources.monitor.warnings();
  return summary;
}

}  // namespace dppsi
