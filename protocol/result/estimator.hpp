// From a receiver's tallies to the figures of its report.
#pragma once

#include "protocol/result/answer_reader.hpp"
#include "protocol/result/outcome.hpp"

namespace dppsi {

inline RowFormat format_of(const ReceiverOptions& options) {
  return {options.sums.size(), !options.by.empty()};
}

class Estimator {
 public:
  // Throws a UsageError for sums or a publication that make no sense.
  explicit Estimator(const ReceiverOptions& options);

  // What all the published sums cost together.
  double published_epsilon() const { return published_epsilon_; }

  // Gives the key for the noise of published sum i. It must never serve another figure.
  using Noise = std::function<Key(std::size_t)>;

  // From a bit for each place of the party's list: marks the result's rows, and adds them up.
  AnswerSummary read(Party& party, const Tape& bits, const Places& places, Outcome& outcome) const;

  void estimate(const AnswerSummary& summary, const Design& design, Party& party, const Noise& noise,
                ReceiverReport& report) const;

  // If set, the tallies go to this, and are estimated and paid for elsewhere.
  std::function<void(const AnswerSummary&)> take_tallies;

 private:
  std::vector<std::string> sums_;
  std::vector<std::string> by_;
  std::optional<Publisher> publisher_;
  double published_epsilon_ = 0;
};

// Throws a UsageError for columns that cannot be summed together.
void check_sums(const std::vector<std::string>& sums);

void warn_of_no_overlap(const Estimate& overlap, Monitor& monitor);
void warn_of_weak_result(const Estimates& estimates, Monitor& monitor);
void warn_of_few_amounts(const std::string& sum, Monitor& monitor);

}  // namespace dppsi
