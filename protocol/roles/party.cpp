#include "protocol/roles/party.hpp"

#include "protocol/stages/counting.hpp"
#include "protocol/stages/exchange.hpp"

namespace dppsi {
namespace {

// The party runs ahead enough for 160 MB/s over a round trip of 100 ms, and for both sides' batches.
LinkLimits link_limits(const Resources& resources) {
  const Engine& engine = *resources.engine;
  const std::uint64_t in_batches = resources.team.sum(engine.capacity()) * sizeof(curve::Point);
  return {resources.memory.link_window, std::max(16 * kMiB, 3 * in_batches),
          std::min<std::uint64_t>(engine.batch_size(),
                                  resources.memory.link_window / 256 / resources.team.size())};
}

}  // namespace

Party::Party(RunOptions options, Seams seams, const Terms& terms, RowFormat format, Bytes settings)
    : resources(std::move(options), std::move(seams)),
      session(resources.options, resources.team, resources.monitor, terms, link_limits(resources),
              resources.seams.mechanism->fresh_key()),
      list(resources.sorting, session.seed, format, *resources.seams.mechanism,
           terms.role == Role::receiver && !resources.options.count_only,
           !resources.options.state_dir.empty()),
      settings_(std::move(settings)) {
  // The pace of a list that has early points would tell how much of it is padding.
  if (resources.engine->is_device() && !session.resumed() && !resources.options.pad_to)
    head_start_.emplace(*resources.engine, masking_secret(session.seed), list);
}

void Party::add(std::span<std::uint8_t> rows) {
  list.add(rows);
  if (head_start_) head_start_->offer(rows);
}

List::Census Party::read(Source& source) {
  Monitor& monitor = resources.monitor;
  const RunOptions& options = resources.options;
  for (const std::string& warning : resources.engine->warnings) monitor.warn(warning);
  monitor.begin("read", source.size_hint());
  reading = source.read([this](std::span<std::uint8_t> rows) { add(rows); });
  const std::uint64_t facts[] = {resources.team.sum(list.fingerprint()), reading.checksum, reading.rows.all,
                                 resources.team.size(), options.pad_to.value_or(kMostIds + 1)};
  session.identify(settings_, value_bytes(facts));

  // The peer's other --id-type may be the better explanation.
  if (reading.rows.kept() == 0 && reading.rows.count(Skip::invalid) > 0)
    session.as_leader([](Link& link) { link.listen_for_disagreement(); });
  if (!session.normaliser.as_in_1_0()) reading.require_some_id(options.ids);

  const List::Census census = count_ids(list, source, reading, options.ids, monitor);
  ids_ = census.ids;
  declared_size_of(ids_, options);
  return census;
}

Places Party::exchange(std::uint64_t decoys, std::uint64_t fillers, Sorter& peer_tags) {
  resources.monitor.begin("mask", session.own_sizes.list + session.peer_sizes.list);
  session.compare_id_rules(reading.rows.changed);
  if (head_start_) head_start_->finish();
  Places places{list.add_dummies(decoys, fillers), resources.team.rank(), session.turn()};
  Exchange{session, *resources.engine, resources.sorting, resources.monitor, list, places, peer_tags}.run();
  return places;
}

void Party::fill_report(Report& report) {
  resources.fill_report(report);
  session.fill_report(report);
  report.ids = ids_;
  report.counts = reading.counts(ids_);
}

}  // namespace dppsi
