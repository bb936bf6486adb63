// Reads a table as a run would, and stops there.
#include "host/table/table_source.hpp"
#include "protocol/roles/party.hpp"

namespace dppsi {

TableSummary check_table(const InputTable& table, const RunOptions& options,
                         const std::vector<std::string>& sums) {
  RunOptions local = options;
  local.state_dir.clear();
  local.pad_to.reset();
  local.engine.name = "portable";
  Party party(local, {}, {}, sums.size(), {});
  TableSource source(table, options.ids, sums, party.resources.sorting, party.resources.monitor, false);
  const std::uint64_t ids = party.read(source).ids;
  TableSummary summary = source.summary();
  summary.ids = ids;
  summary.counts = party.reading.counts;
  summary.warnings = party.resources.monitor.warnings();
  return summary;
}

}  // namespace dppsi
