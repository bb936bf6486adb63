#include "protocol/party/payment.hpp"

#include <fmt/core.h>

#include <cmath>

#include "host/system/file.hpp"

namespace dppsi {

Payment::Payment(const std::optional<Budget>& budget, const RunOptions& options, const Team& team, Cost cost)
    : cost_(std::move(cost)), has_budget_(budget.has_value()) {
  if (options.pad_auto) size_cost_ = {cost_.role, kAutoPadding.epsilon, kAutoPadding.delta};
  if (!budget) return;
  setting_ = copy_of(range_bytes(budget->dataset));
  job_ = budget->job;
  // A mistake in the options must not leave a new ledger behind.
  check_run_options(options);
  // A run that costs nothing makes no ledger, but keeps to the terms of one that is there.
  const bool is_free = cost_.epsilon == 0 && !options.pad_auto;
  if (team.leads() && (!is_free || name_is_taken(budget->ledger)))
    ledger_.emplace(*budget, options.stop, is_free);
}

// What has been spent, and on what, is the party's own business, so the peer gets the reason without those.
void Payment::attempt(const std::function<void(Ledger&)>& action) {
  try {
    if (ledger_) action(*ledger_);
  } catch (const PrivacyError& error) {
    if (meeting_ == nullptr) throw;
    const auto* outside = dynamic_cast<const OutsideTerms*>(&error);
    const std::string reason =
        !cost_.epsilon
            ? error.what()
            : fmt::format("the {}'s {}", cost_.role,
                          outside != nullptr ? outside->for_peer : "privacy budget does not allow it");
    meeting_->as_leader([&](Link& link) {
      party_->resources.monitor.warn(std::string(error.what()) + "; telling the peer");
      link.abort(Status::privacy, reason, kGraceSeconds);
    });
    throw;
  }
}

std::vector<Charge> Payment::due(const Cost& cost, const Digest& release, std::uint64_t peer_size) const {
  std::vector<Charge> charges;
  if (size_cost_) charges.push_back({*size_cost_, release_of(party_->seed.derive("size charge")), "size"});
  if (cost.epsilon != 0)
    charges.push_back({cost, release, cost.epsilon == cost.unshared ? "sum" : name_of(party_->mode.release),
                       peer_size, !party_->is_padded() && party_->declared == party_->census.ids});
  return charges;
}

// The partner is whoever was admitted, even if another connection comes later.
const ChargedRun& Payment::charged_run() {
  Evidence& evidence = party_->resources.evidence;
  if (meeting_ != nullptr) meeting_->note_peer(evidence);
  std::tie(run_.run, run_.peer, run_.unit) = std::tuple(evidence.run, evidence.peer, party_->unit());
  run_.kinds = {name_of(party_->mode.release)};
  if (is_admitted_) return run_;
  if (party_->mode.release == Mode::Release::count) run_.kinds.emplace_back(name_of(Mode::Release::table));
  if (meeting_ != nullptr && meeting_->is_remote()) run_.credentials = meeting_->credentials();
  return run_;
}

void Payment::charge(const std::vector<Charge>& charges) {
  if (charges.empty()) return;
  attempt([&](Ledger& ledger) {
    if (const auto warning = spent_ ? std::nullopt : ledger.warning_of_unit(party_->unit()))
      party_->resources.monitor.warn(*warning);
    const Ledger::Receipt receipt = ledger.charge(charges, charged_run());
    spent_ = receipt.spent;
    party_->resources.evidence.ledger_hash = receipt.hash;
  });
}

void Payment::admit(std::uint64_t peer_classes) {
  charged_run();
  is_admitted_ = true;
  if (meeting_->is_remote() && !run_.credentials) run_.credentials.emplace();
  run_.peer_classes = peer_classes;
  attempt([&](Ledger& ledger) { ledger.require_room(due(cost_, run_.releases[0], 0), charged_run()); });
}

void Payment::begin(Party& party, Meeting* meeting, const Digest& release) {
  party_ = &party;
  meeting_ = meeting;
  party.resources.evidence.job = job_;
  run_.releases = {release, release_of(party.seed.derive("size charge"))};
  Monitor& monitor = party.resources.monitor;
  double delta = cost_.delta;
  attempt([&](Ledger& ledger) {
    delta = ledger.require_room(due(cost_, release, 0), charged_run());
    if (cost_.epsilon == 0 && !size_cost_) return;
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
  run_.releases.push_back(release);
  charge(due(cost_, release, peer_size));
  is_made_ = true;
  if (meeting_ != nullptr) meeting_->as_leader([](Link& link) { link.hold_on(); });
}

// The result has been paid for, so a failure here must not cost it.
void Payment::finish() {
  try {
    if (ledger_ && !job_.empty()) ledger_->finish(run_);
  } catch (const Error& error) {
    party_->resources.monitor.warn(
        fmt::format("{}, so job '{}' is not recorded as finished, and could run again", error.what(), job_));
  }
}

void Payment::pay_for_figure(const Digest& release, const Digest& figure, double epsilon,
                             std::uint64_t peer_size) {
  run_.releases.push_back(figure);
  if (ledger_ && epsilon > 0 && !ledger_->covers(release, figure))
    charge(due({cost_.role, epsilon, 0, epsilon}, figure, peer_size));
}

}  // namespace dppsi
