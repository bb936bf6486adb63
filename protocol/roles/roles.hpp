// The two sides of the protocol, as the numbered steps of docs/wire-protocol.md.
#pragma once

#include "protocol/privacy/estimates.hpp"
#include "protocol/privacy/ledger.hpp"
#include "protocol/stages/exchange.hpp"

namespace dppsi {

class SenderRole {
 public:
  SenderRole(SenderOptions options, Seams seams);

  Party& party() { return party_; }
  SenderReport run(Source& source, Channel& channel);

 private:
  void answer(Link& link, Marks& matches, SenderReport& report);
  void draw_answer(Marks& matches, Tape& bits);
  void within_budget(Link& link, const std::function<void(Ledger&)>& action);
  Digest charge_id(const Digest& answer) const;

  ResponseRule rule_;
  std::optional<Ledger> ledger_;
  Party party_;
};

class ReceiverRole {
 public:
  ReceiverRole(const ReceiverOptions& options, Seams seams);

  Party& party() { return party_; }

  // `deliver` runs on the leader, with the result's row numbers.
  using Deliver = std::function<void(Marks& rows, ReceiverReport& report)>;
  ReceiverReport run(Source& source, Channel& channel, const Deliver& deliver);

 private:
  std::uint64_t build_list(Source& source);
  void estimate_all(const std::vector<Tally>& tallies, const Design& design, ReceiverReport& report);

  std::vector<std::string> sums_;
  double sample_rate_;
  double epsilon_;
  std::uint64_t decoy_range_;
  std::optional<Publisher> publisher_;
  Party party_;
};

}  // namespace dppsi
