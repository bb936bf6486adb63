// The receiver's steps in a match, whichever way its request and the response travel.
#pragma once

#include "protocol/index/index_party.hpp"
#include "protocol/index/match/probes.hpp"
#include "protocol/index/match/unmasking.hpp"
#include "protocol/index/point_file.hpp"
#include "protocol/party/payment.hpp"
#include "protocol/result/last_stage.hpp"

namespace dppsi {

inline LastStage last_stage_of(const IndexHead& index) {
  return LastStage::of_index({"index", index.digest, {index.shape.values.rates(), 1}}, index.shape.size);
}

class Matcher {
 public:
  // One seed serves one list: under the same mask, the sender would see which ids two lists share.
  Matcher(const ReceiverOptions& options, const Key& seed, Edition edition);

  void expect_digest(const std::string& hexadecimal);

  // 1. Removes duplicates, pads the list with secret fillers, and shuffles it.
  void prepare(Source& source);

  // Refuses an index that this list cannot be matched against, and decides on probes.
  void accept(const IndexHead& index);

  // Overrules that decision, for a request that exists already.
  void use_probes(bool wanted) { probes_ = wanted ? Probes(party.seed, party.declared) : Probes(); }
  std::uint16_t probes() const { return probes_.size(); }
  std::uint64_t points() const { return party.declared + probes(); }

  // 2. Pays for the declared size, and masks the list. Its head is left without the index's digest.
  PointFile request();

  // 4. Checks any probes, unmasks the response, and looks each entry up. Nothing may be sent once this has
  // begun.
  void finish(const IndexFile& index, const PointFile& response, const Deliver& deliver,
              ReceiverReport& report);

  // For one part of a larger list: finish() then gives its tallies to this.
  void hand_tallies_to(std::function<void(const AnswerSummary&)> take) {
    estimator_.take_tallies = std::move(take);
  }
  const IndexHead& index() const { return index_; }

  void fill_report(const IndexHead& index, ReceiverReport& report);

  Digest fingerprint() const { return fingerprint_of(party, rules_); }

  Resources resources;
  Party party;

 private:
  void for_each_batch(const std::function<void(std::uint64_t first, const MessageBatch&)>& visit) const;
  Tape look_up_all(const IndexFile& index, const PointFile& response);

  IndexIds rules_;
  IndexHead index_;
  std::optional<Digest> expected_;
  Probes probes_;
  Estimator estimator_;
  const Blinding blinding_;
  std::optional<Payment> payment_;
  Tape entries_;  // in list order, each after its length in two bytes
};

}  // namespace dppsi
