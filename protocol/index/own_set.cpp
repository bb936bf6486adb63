#include "protocol/index/own_set.hpp"

#include "protocol/stages/counting.hpp"

namespace dppsi {

OwnSet::OwnSet(const RunOptions& options, Seams seams, const Key& leaders_seed, RowFormat format,
               bool keeps_rows)
    : resources(options, std::move(seams)),
      normaliser(options.ids),
      seed(resources.team.from_leader(load<Digest>(leaders_seed.bytes().data()))),
      list(resources.sorting, seed, format, *resources.seams.mechanism, keeps_rows, false) {
  if (!options.state_dir.empty()) throw UsageError("an index needs no state folder");
  if (options.count_only) throw UsageError("--count-only is for a run: an index answers for each id");
  if (options.pad_to.value_or(0) > kMostIndexIds)
    throw UsageError("with an index, --pad-to can be at most 2^34");
}

void OwnSet::read(Source& source) {
  Monitor& monitor = resources.monitor;
  const RunOptions& options = resources.options;
  for (const std::string& warning : resources.engine->warnings) monitor.warn(warning);
  monitor.begin("read", source.size_hint());
  reading = source.read([this](std::span<std::uint8_t> rows) { list.add(rows); });
  reading.require_some_id(options.ids);
  const List::Census census = count_ids(list, source, reading, options.ids, monitor);
  ids = census.ids;
  declared = std::max(declared_size_of(ids, options), pad_as_before);
  rules = {.kind = normaliser.kind(),
           .origin = normaliser.origin(),
           .custom = static_cast<std::uint8_t>(normaliser.custom()),
           .rules = kIdRulesVersion,
           .parts = source.id_parts()};
  const std::uint64_t facts[] = {census.ids_hash, ids, declared, load<std::uint64_t>(&rules)};
  fingerprint = digest_of(value_bytes(facts));
}

void OwnSet::fill_report(const IndexHead& index, Report& report) {
  resources.fill_report(report);
  const IndexInfo info = info_of(index);
  report.ids = ids;
  report.counts = reading.counts(ids);
  report.list_size = declared;
  report.privacy = {info.epsilon, info.response};
  report.index_digest = info.digest;
}

}  // namespace dppsi
