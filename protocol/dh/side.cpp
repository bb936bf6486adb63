#include "protocol/dh/side.hpp"

#include "protocol/dh/exchange.hpp"
#include "protocol/dh/measure/declaration.hpp"

namespace dppsi {

Side::Side(const Mode& mode, RunOptions options, Seams seams, const Terms& terms, RowFormat format,
           Bytes settings, const std::optional<Measure>& measure)
    : classes(measure.value_or(Measure())),
      resources(std::move(options), std::move(seams)),
      state(resources.team.leads() ? resources.options.state_dir : "", terms.role,
            resources.seams.mechanism->fresh_key()),
      party(
          resources, Key(state.record().seed),
          {.mode = mode,
           .is_receiver = terms.role == Role::receiver,
           .format = mode.is_table() ? RowFormat{classes.sum_columns().size(), classes.has_groups()} : format,
           .keeps_rows = terms.role == Role::receiver && mode.gives_rows(),
           .fingerprints = !resources.options.state_dir.empty(),
           .edition = static_cast<Edition>(state.record().edition)}),
      session(party, state, terms),
      settings_(std::move(settings)) {
  if (mode.is_table()) append(settings_, settings_of_table(classes, party.events));
  // The pace of a list that has early points would tell how much of it is padding.
  if (session.resumed() || party.is_padded()) return;
  party.on_rows = [this](std::span<std::uint8_t> rows) { start_early(rows); };
}

void Side::start_early(ByteSpan rows) {
  if (!resources.engine.is_settled()) {
    std::uint64_t count = 0;
    party.list.format().layout().for_each(rows, [&](ByteSpan) { ++count; });
    resources.engine.expect(rows_seen_ += count);
  }
  if (!resources.engine->is_device()) return;
  std::call_once(has_started_,
                 [this] { head_start_.emplace(*resources.engine, masking_secret(party.seed), party.list); });
  head_start_->offer(rows);
}

void Side::read(Source& source) {
  party.read(source);
  const Reading& reading = party.reading;
  const std::uint64_t facts[] = {
      resources.team.sum(party.list.fingerprint()), reading.checksum, reading.rows.all, resources.team.size(),
      resources.options.pad_to.value_or(kMostIds + (resources.options.pad_auto ? 2 : 1))};
  session.identify(settings_, value_bytes(facts));
  session.require_some_id(reading);
  party.count(source);
}

void Side::end_head_start() {
  if (head_start_) head_start_->finish();
}

Places Side::add_decoys(std::uint64_t decoys) {
  resources.monitor.begin("mask", session.own_sizes.list + session.peer_sizes.list);
  end_head_start();
  return {party.list.add_decoys(decoys), resources.team.rank(), session.turn()};
}

void Side::exchange(List& list, const Places& places, const PeerTags& peer_tags) {
  session.compare_id_rules(party.reading);
  Exchange{session, *resources.engine, resources.sorting, resources.monitor, list, places, peer_tags}.run();
}

void Side::fill_report(Report& report) {
  session.fill_report(report);
  party.fill_report(report);
  report.privacy.is_table = party.mode.is_table();
}

}  // namespace dppsi
