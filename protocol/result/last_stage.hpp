// The receiver's last stage in every protocol that answers for each id: estimate, pay, deliver. Estimating
// comes first, so that its failure costs nothing, and nothing is delivered that has not been paid for.
#pragma once

#include "protocol/party/payment.hpp"
#include "protocol/result/estimator.hpp"

namespace dppsi {

// Runs on the leader.
using Deliver = std::function<void(Outcome& outcome, ReceiverReport& report)>;

struct LastStage {
  // An index's answers can be finished again with other amounts, so each time has its own noise and charge.
  static LastStage of_index(AnswerSource source, std::uint64_t size) {
    const Key key = Key::random();
    return {std::move(source), [key](std::size_t sum) { return key.derive("publication", sum); },
            release_of(key.derive("charge")), size};
  }

  AnswerSource source;
  Estimator::Noise noise;
  Digest release;  // what the receiver pays for, unless it has already
  std::uint64_t peer_size;
  // Names the published sums where one release can give several sets of them. Each but the first is paid for.
  std::optional<Digest> figure = {};

  // From a bit for each place of the party's list. All ranks call it together.
  void run(Party& party, const Tape& bits, const Places& places, const Estimator& estimator, Payment& payment,
           const Deliver& deliver, ReceiverReport& report) const {
    party.resources.monitor.delay_stop(HUGE_VAL);
    Outcome outcome(party, source);
    const AnswerSummary summary = estimator.read(party, bits, places, outcome);
    estimator.take_tallies ? estimator.take_tallies(summary)
                           : settle(party, summary, estimator, payment, report);
    if (party.resources.team.leads()) deliver(outcome, report);
  }

  // The part of that which follows from the tallies, wherever they were added up.
  void settle(Party& party, const AnswerSummary& summary, const Estimator& estimator, Payment& payment,
              ReceiverReport& report) const {
    estimator.estimate(summary, source.design, party, noise, report);
    if (!payment.is_made()) payment.pay(release, peer_size);
    if (figure) payment.pay_for_figure(release, *figure, estimator.published_epsilon(), peer_size);
    payment.finish();
    report.budget_spent = payment.spent();
  }
};

}  // namespace dppsi
