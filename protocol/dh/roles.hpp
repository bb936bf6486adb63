// The two sides of the paper's run, as the numbered steps of docs/design/dh.md.
#pragma once

#include "protocol/dh/side.hpp"
#include "protocol/party/payment.hpp"
#include "protocol/result/roles.hpp"

namespace dppsi {

class DhSender final : public SenderRole {
 public:
  DhSender(const Mode& mode, SenderOptions options, Seams seams);

  Party& party() override { return side_.party; }
  const Classes* classes() const override { return side_.party.mode.is_table() ? &side_.classes : nullptr; }
  SenderReport run(Source& source, Channel& channel) override;

 private:
  void match(Source& source, std::optional<std::int64_t> count_noise, SenderReport& report);

  ResponseRule rule_;
  std::uint64_t max_peer_classes_;
  Payment payment_;
  Side side_;
};

class DhReceiver final : public ReceiverRole {
 public:
  DhReceiver(const Mode& mode, const ReceiverOptions& options, Seams seams);

  Party& party() override { return side_.party; }
  const Classes* classes() const override { return side_.party.mode.is_table() ? &side_.classes : nullptr; }
  ReceiverReport run(Source& source, Channel& channel, const Deliver& deliver) override;

 private:
  struct Dummies {
    std::uint64_t decoys;
    std::uint64_t fillers;
    std::uint64_t list_size;
  };

  Dummies sample(Source& source);
  void match(Source& source, const Dummies& dummies, const Deliver& deliver, ReceiverReport& report);
  void read_count(const Tape& answer, const Terms& sender, std::uint64_t decoys, ReceiverReport& report);

  Estimator estimator_;
  std::string baseline_;
  double sample_rate_;
  double epsilon_;
  std::uint64_t decoy_range_;
  Payment payment_;
  Side side_;
};

}  // namespace dppsi
