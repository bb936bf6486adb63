// The two sides of the protocol, as the numbered steps of docs/wire-protocol.md.
#pragma once

#include "host/sort/marks.hpp"
#include "protocol/privacy/estimates.hpp"
#include "protocol/roles/party.hpp"
#include "protocol/stages/payment.hpp"

namespace dppsi {

class SenderRole {
 public:
  SenderRole(SenderOptions options, Seams seams);

  Party& party() { return party_; }
  SenderReport run(Source& source, Channel& channel);

 private:
  ResponseRule rule_;
  Payment payment_;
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
  struct Dummies {
    std::uint64_t decoys;
    std::uint64_t fillers;
    std::uint64_t list_size;
  };

  Dummies sample(Source& source);
  void estimate_all(const std::vector<Tally>& tallies, const Design& design, const Digest& answer,
                    ReceiverReport& report);

  std::vector<std::string> sums_;
  double sample_rate_;
  double epsilon_;
  std::uint64_t decoy_range_;
  std::optional<Publisher> publisher_;
  Payment payment_;
  Party party_;
};

}  // namespace dppsi
