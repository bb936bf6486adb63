// The receiver's last stage in every protocol that answers for each id: estimate, pay, deliver. Estimating
// comes first, so that its failure costs nothing, and nothing is delivered that has not been paid for.
#pragma once

#include "protocol/party/payment.hpp"
#include "protocol/result/estimator.hpp"

namespace dppsi {

// Runs on the leader.
using Deliver = std::function<void(Outcome& outcome, ReceiverReport& report)>;

struct LastStage {
  AnswerSource source;
  const Tape& bits;  // one for each place of the party's list
  const Places& places;
  Estimator::Noise noise;
  Digest release;  // what the receiver pays for, unless it has already
  std::uint64_t peer_size;
  // Names the published sums where one release can give several sets of them. Each but the first is paid for.
  std::optional<Digest> figure = {};

  // All ranks call it together.
  void run(Party& party, const Estimator& estimator, Payment& payment, const Deliver& deliver,
           ReceiverReport& report) const {
    Outcome outcome(party, source);
    estimator.read(party, bits, places, noise, outcome, report);
    if (!payment.is_made()) payment.pay(release, peer_size);
    if (figure) payment.pay_for_figure(release, *figure, estimator.published_epsilon(), peer_size);
    report.budget_spent = payment.spent();
    if (party.resources.team.leads()) deliver(outcome, report);
  }
};

}  // namespace dppsi
