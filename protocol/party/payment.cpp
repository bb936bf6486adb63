#include "protocol/party/payment.hpp"

#include <fmt/core.h>

#include <cmath>

namespace dppsi {

Payment::Payment(const std::optional<Budget>& budget, const RunOptions& options, const Team& team, Cost cost)
    : cost_(std::move(cost)), has_budget_(budget.has_value()) {
  if (options.pad_auto) size_cost_ = {cost_.role, kAutoPadding.epsilon, kAutoPadding.delta};
  if (!budget) return;
  setting_ = copy_of(range_bytes(budget->dataset));
  job_ = budget->job;
  // A mistake in the options must not leave a new ledger behind.
  check_run_options(options);
  if (team.leads() && (cost_.epsilon != 0 || options.pad_auto)) ledger_.emplace(*budget, options.stop);
}

// What has been spent, and on what, is the party's own business, so the peer gets the reason without those.
void Payment::attempt(const std::function<void(Ledger&)>& action) {
  try {
    if (ledger_) action(*ledger_);
  } catch (const PrivacyError& error) {
    if (meeting_ == nullptr) throw;
    const std::string reason =
        cost_.epsilon ? "the " + cost_.role + "'s privacy budget does not allow it" : error.what();
    meeting_->as_leader([&](Link& link) {
      party_->resources.monitor.warn(std::string(error.what()) + "; telling the peer");
      link.abort(Status::privacy, reason, kGraceSeconds);
    });
    throw;
  }
}

std::vector<Charge> Payment::due(const Cost& cost, const Digest& release, std::uint64_t peer_size) const {
  std::vector<Charge> charges;
  if (size_cost_) charges.push_back({*size_cost_, release_of(party_->seed.derive("size charge"))});
  if (cost.epsilon != 0)
    charges.push_back(
        {cost, release, peer_size, !party_->is_padded() && party_->declared == party_->census.ids});
  return charges;
}

ChargedRun Payment::charged_run() const {
  Evidence& evidence = party_->resources.evidence;
  if (meeting_ != nullptr) meeting_->note_peer(evidence);
  return {releases_, evidence.run, evidence.peer};
}

void Payment::charge(const std::vector<Charge>& charges) {
  if (!charges.empty()) attempt([&](Ledger& ledger) { spent_ = ledger.charge(charges, charged_run()); });
}

void Payment::begin(Party& party, Meeting* meeting, const Digest& release) {
  party_ = &party;
  meeting_ = meeting;
  party.resources.evidence.job = job_;
  releases_ = {release, release_of(party.seed.derive("size charge"))};
  Monitor& monitor = party.resources.monitor;
  double delta = cost_.delta;
  attempt([&](const Ledger& ledger) {
    delta = ledger.require_room(due(cost_, release, 0), charged_run());
    for (const std::string& warning : ledger.warnings()) monitor.warn(warning);
  });
  if (delta > kUsualDelta) {
    monitor.warn(
        fmt::format("{} is {:g}, which is the chance that a person's guarantee fails altogether; keep it at "
                    "{:g} or less with --delta",
                    ledger_ ? "the data set's total delta" : "delta", delta, kUsualDelta));
  }
  if (party.mode.gives_rows()) warn_of_true_size();
}

// In the ledger's units, so that the two charges add up to just what one would be.
void Payment::split_off_size(double share, double delta) {
  if (size_cost_) return;
  size_cost_ = {cost_.role, as_charged(*cost_.epsilon * share), delta};
  cost_.epsilon = as_charged(as_charged(*cost_.epsilon) - *size_cost_->epsilon - 5e-10);
}

void Payment::warn_of_true_size() const {
  if (has_budget_ && !party_->is_padded() && party_->pad_as_before == 0) {
    party_->resources.monitor.warn(
        "the set's true size is declared, which shows exactly whether someone was added or removed, and no "
        "budget covers that; pass --pad-to auto");
  }
}

void Payment::pay_for_size() {
  charge(due({cost_.role, 0}, {}, 0));
}

void Payment::pay(const Digest& release, std::uint64_t peer_size) {
  if (meeting_ != nullptr) meeting_->as_leader([](const Link& link) { link.require_intact(); });
  releases_.push_back(release);
  charge(due(cost_, release, peer_size));
  is_made_ = true;
  if (meeting_ != nullptr) meeting_->as_leader([](Link& link) { link.hold_on(); });
}

void Payment::pay_for_figure(const Digest& release, const Digest& figure, double epsilon,
                             std::uint64_t peer_size) {
  releases_.push_back(figure);
  if (ledger_ && epsilon > 0 && !ledger_->covers(release, figure))
    charge(due({cost_.role, epsilon}, figure, peer_size));
}

}  // namespace dppsi
