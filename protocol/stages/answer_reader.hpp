// The receiver's last step: from answer bits back to rows and tallies.
#pragma once

#include "protocol/privacy/estimates.hpp"
#include "protocol/stages/exchange.hpp"

namespace dppsi {

struct AnswerSummary {
  std::vector<Tally> tallies;  // the count of ids, then each sum
  std::uint64_t result_rows = 0;
};

// Drops the bits of decoys and fillers, and marks the rows of the ids whose bit is 1. All ranks call it,
// and the leader ends up with all the marks.
AnswerSummary read_answer(Party& receiver, const std::vector<Stretch>& stretches,
                          const std::optional<Publisher>& publisher, Marks& rows);

}  // namespace dppsi
