// Pays for what a run releases, if it has a budget. Only the leader does anything in these calls.
#pragma once

#include "protocol/link/session.hpp"
#include "protocol/privacy/ledger.hpp"

namespace dppsi {

class Payment {
 public:
  Payment(const std::optional<Budget>& budget, const RunOptions& options, const Team& team, Cost cost);

  // What a resumed run must keep: one that began under a budget cannot be finished outside it.
  Bytes setting() const { return setting_; }

  // Refuses a run that the budget cannot pay for. `noise` is a digest of what the party drew beside its seed.
  void require_room(Session& session, Monitor& monitor, const Digest& noise);

  // Returns the total spent.
  std::optional<double> charge(Session& session, Monitor& monitor, const Digest& noise);

 private:
  void attempt(Session& session, Monitor& monitor, const std::function<void(Ledger&)>& action);

  std::optional<Ledger> ledger_;
  Cost cost_;
  Bytes setting_;
};

}  // namespace dppsi
