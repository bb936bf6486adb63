// Pays for what a party releases, if it has a budget. Only the leader does anything in these calls.
#pragma once

#include "protocol/party/meeting.hpp"
#include "protocol/party/party.hpp"
#include "protocol/privacy/ledger/ledger.hpp"

namespace dppsi {

// Names a release that follows from a party's seed.
inline Digest release_of(const Key& key) {
  return load<Digest>(key.bytes().data());
}

class Payment {
 public:
  // A cost of zero is no charge.
  Payment(const std::optional<Budget>& budget, const RunOptions& options, const Team& team, Cost cost);

  // What a resumed run must keep: one that began under a budget cannot be finished outside it.
  Bytes setting() const { return setting_; }

  // Comes first, and refuses what the budget cannot pay for. `release` names what is paid for, once. The peer
  // in a meeting is told of any refusal.
  void begin(Party& party, Meeting* meeting, const Digest& release);

  // Once the peer has proved who it is, and again if the run turns out to be a table: refuses what the terms
  // do not allow. It comes before any id is sent.
  void admit(std::uint64_t peer_classes = 0);

  // That share of the cost is for the declared size, at that delta, and is paid with it.
  void split_off_size(double share, double delta);

  // begin() does this, but for a count, which may yet turn out to be a table.
  void warn_of_true_size() const;

  // Comes before the declared size leaves, which costs something if it is noisy.
  void pay_for_size();

  // Pays for the release, and for the size if that is still due.
  void pay(const Digest& release, std::uint64_t peer_size);

  bool is_made() const { return is_made_; }

  // For a published figure that the release's cost allowed for. Any but the first costs `epsilon` again.
  void pay_for_figure(const Digest& release, const Digest& figure, double epsilon, std::uint64_t peer_size);

  // Comes once a receiver has its result.
  void finish();

  // The data set's total in this period, as of the last charge.
  std::optional<double> spent() const { return spent_; }

 private:
  std::vector<Charge> due(const Cost& cost, const Digest& release, std::uint64_t peer_size) const;
  void charge(const std::vector<Charge>& charges);
  const ChargedRun& charged_run();
  void attempt(const std::function<void(Ledger&)>& action);

  Cost cost_;
  std::optional<Cost> size_cost_;
  const bool has_budget_;
  bool is_made_ = false;
  Bytes setting_;
  std::string job_;
  ChargedRun run_;
  bool is_admitted_ = false;
  std::optional<Ledger> ledger_;
  Party* party_ = nullptr;
  Meeting* meeting_ = nullptr;
  std::optional<double> spent_;
};

}  // namespace dppsi
