#include "protocol/stages/payment.hpp"

#include "protocol/stages/resources.hpp"

namespace dppsi {
namespace {

// One charge covers one draw of noise in one run. A copied state that draws a second answer pays again.
Digest charge_id(const Session& session, const Digest& noise) {
  return load<Digest>(session.seed.derive("charge").derive(as_text(noise)).bytes().data());
}

}  // namespace

Payment::Payment(const std::optional<Budget>& budget, const RunOptions& options, const Team& team, Cost cost)
    : cost_(std::move(cost)) {
  if (!budget) return;
  setting_ = copy_of(range_bytes(budget->dataset));
  // A mistake in the options must not leave a new ledger behind.
  check_run_options(options);
  if (team.leads()) ledger_.emplace(*budget);
}

// What has been spent, and on what, is the party's own business, so the peer gets the reason without those.
void Payment::attempt(Session& session, Monitor& monitor, const std::function<void(Ledger&)>& action) {
  try {
    if (ledger_) action(*ledger_);
  } catch (const PrivacyError& error) {
    monitor.warn(std::string(error.what()) + "; telling the peer");
    const std::string reason =
        cost_.epsilon ? "the " + cost_.role + "'s privacy budget does not allow it" : error.what();
    session.as_leader([&](Link& link) { link.abort(Status::privacy, reason, true); });
    throw;
  }
}

void Payment::require_room(Session& session, Monitor& monitor, const Digest& noise) {
  attempt(session, monitor, [&](const Ledger& ledger) {
    ledger.require_room(cost_, charge_id(session, noise));
    for (const std::string& warning : ledger.warnings()) monitor.warn(warning);
  });
}

std::optional<double> Payment::charge(Session& session, Monitor& monitor, const Digest& noise) {
  std::optional<double> spent;
  attempt(session, monitor, [&](Ledger& ledger) {
    spent = ledger.charge(cost_, charge_id(session, noise), session.peer_sizes.list);
  });
  return spent;
}

}  // namespace dppsi
