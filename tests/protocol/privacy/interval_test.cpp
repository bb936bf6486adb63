// The 95% intervals, on simulated samples and answers.
#include <gtest/gtest.h>

#include <random>

#include "protocol/privacy/estimates.hpp"

namespace dppsi::test {
namespace {

std::vector<Design> designs() {
  std::vector<Design> all = {{{0.6, 0.05}, 0.7}, {{0.99, 0.3}, 1}};
  for (const double epsilon : {0.5, 3.0, 6.0, 12.0}) {
    const double q = 1 / (1 + std::exp(epsilon));
    for (const double sample_rate : {0.1, 0.9, 1.0}) all.push_back({{1 - q, q}, sample_rate});
  }
  return all;
}

class Intervals : public testing::Test {
 protected:
  // Adds `count` ids of one value, all matches or all not.
  void add(Tally& tally, int count, bool match, int value, Amount unit, const Design& design) {
    const int sampled = std::binomial_distribution(count, design.sample_rate)(generator_);
    const int ones =
        std::binomial_distribution(sampled, match ? design.response.p_x : design.response.q)(generator_);
    for (const int bit : {0, 1}) {
      const int ids = bit == 1 ? ones : sampled - ones;
      tally.values[bit] += unit * ids * value;
      tally.squares[bit] += 1.0 * ids * value * value;
    }
  }

  std::mt19937_64 generator_{1};
};

TEST_F(Intervals, CountsAreCoveredAtEveryOverlapAndNotByWidthAlone) {
  constexpr int kTrials = 2000;
  for (const Design& design : designs()) {
    for (const int others : {0, 4, 50, 5000}) {
      for (const int overlap : {0, 1, 2, 3, 5, 8, 20, 3000}) {
        double covered = 0;
        double width = 0;
        for (int trial = 0; trial < kTrials; ++trial) {
          Tally tally;
          add(tally, overlap, true, 1, 1, design);
          add(tally, others, false, 1, 1, design);
          const Estimate estimate = estimate_count(tally, design);
          covered += estimate.low <= overlap && overlap <= estimate.high ? 1 : 0;
          width += (estimate.high - estimate.low) / kTrials;
        }
        EXPECT_GE(covered / kTrials, 0.93) << overlap << " of " << overlap + others << " at "
                                           << design.response.q << ", " << design.sample_rate;
        EXPECT_LE(width,
                  2.2 * design.margin(overlap, others * design.sample_rate) + (overlap < 3000 ? 1000 : 2));
      }
    }
  }
}

TEST_F(Intervals, SumsAreCoveredAndOneLargeAmountIsWarnedOf) {
  constexpr int kTrials = 1500;
  constexpr Amount kOne = 1000000000000000000;
  for (const Design& design : designs()) {
    for (const int overlap : {0, 1, 3, 10, 2000}) {
      for (const int large : {10, -400, 1000000}) {
        for (const bool large_matches : {false, true}) {
          const double truth = overlap * 10 + (large_matches ? large : 0);
          double covered = 0;
          for (int trial = 0; trial < kTrials; ++trial) {
            Tally tally;
            add(tally, overlap, true, 10, kOne, design);
            add(tally, overlap + 5, false, 3, kOne, design);
            add(tally, 1, large_matches, large, kOne, design);
            tally.largest = std::abs(large);
            const Estimate estimate = estimate_sum(tally, design);
            covered += estimate.low <= truth && truth <= estimate.high ? 1 : 0;
            if (trial > 0 || overlap < 2000 || design.sample_rate != 0.9 || design.response.q > 0.1 ||
                large < 0)
              continue;
            EXPECT_EQ(rests_on_few_amounts(tally, design), large > 10);
          }
          EXPECT_GE(covered / kTrials, 0.93)
              << overlap << " and " << large << " at " << design.response.q << ", " << design.sample_rate;
        }
      }
    }
  }
}

}  // namespace
}  // namespace dppsi::test
