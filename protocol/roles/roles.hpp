// The two sides of the protocol, as the numbered steps of docs/wire-protocol.md.
#pragma once

#include "host/sort/marks.hpp"
#include "protocol/roles/party.hpp"
#include "protocol/stages/estimator.hpp"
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

  ReceiverReport run(Source& source, Channel& channel, const Deliver& deliver);

 private:
  struct Dummies {
    std::uint64_t decoys;
    std::uint64_t fillers;
    std::uint64_t list_size;
  };

  Dummies sample(Source& source);
  void read_bits(const Tape& bits, const Terms& sender, const Places& places, Marks& rows,
                 ReceiverReport& report);
  void read_count(const Tape& answer, const Terms& sender, std::uint64_t decoys,
                  ReceiverReport& report) const;

  Estimator estimator_;
  double sample_rate_;
  double epsilon_;
  std::uint64_t decoy_range_;
  Payment payment_;
  Party party_;
};

}  // namespace dppsi
