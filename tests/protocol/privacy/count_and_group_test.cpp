// The intervals of a count alone, and of groups.
#include <gtest/gtest.h>

#include <random>

#include "protocol/privacy/count.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {
namespace {

bool covers(const Estimate& estimate, double truth) {
  return estimate.low - 1e-9 <= truth && truth <= estimate.high + 1e-9;
}

TEST(Count, TheNoisesLawIsTheConvolution) {
  const CountNoise noise(0.8, 0.3, 12);
  double total = 0;
  for (int k = -6; k <= 6; ++k) total += std::exp(-0.3 * std::abs(k));
  double below = 0;
  for (int value = -60; value <= 30; ++value) {
    for (int k = -6; k <= 6; ++k)
      below += std::exp(-0.3 * std::abs(k)) / total * std::tanh(0.4) * std::exp(-0.8 * std::abs(value - k));
    EXPECT_NEAR(noise.at_most(value), below, 1e-12) << value;
  }
  EXPECT_EQ(CountNoise(3).bound(), 1);
  EXPECT_EQ(CountNoise(0.1).bound(), 30);
  EXPECT_EQ(CountNoise(std::nullopt).bound(), 0);
}

TEST(Count, IntervalsCoverAndAreNoWiderThanTheyMustBe) {
  std::mt19937_64 random(1);
  for (const double epsilon : {0.1, 3.0}) {
    for (const double rate : {1.0, 0.9, 0.2}) {
      for (const std::int64_t overlap : {0, 1, 7, 2000}) {
        std::geometric_distribution<std::int64_t> half(1 - std::exp(-epsilon));
        int covered = 0;
        for (int trial = 0; trial < 1000; ++trial) {
          const std::int64_t sampled = std::binomial_distribution<std::int64_t>(overlap, rate)(random);
          const std::int64_t up = half(random);
          const std::int64_t noise = up - half(random);
          covered += covers(estimate_from_count(sampled + noise, rate, CountNoise(epsilon)),
                            static_cast<double>(overlap))
                         ? 1
                         : 0;
        }
        EXPECT_GE(covered, 930) << epsilon << ' ' << rate << ' ' << overlap;
        EXPECT_TRUE(overlap < 2000 || rate == 1 || covered < 975) << covered;
      }
    }
  }
}

TEST(Count, TheSendersNoiseHasTheStatedDeviation) {
  Random random(Key().derive("noise"));
  double squares = 0;
  for (int i = 0; i < 20000; ++i) squares += std::pow(Mechanism().count_noise(random, 3), 2);
  EXPECT_NEAR(std::sqrt(squares / 20000), 0.332, 0.015);
}

// One run has many groups of each shape, and each is a trial.
TEST(Groups, IntervalsCoverForSmallGroupsToo) {
  constexpr int kGroups = 1000;
  for (const double epsilon : {1.0, 3.0}) {
    for (const auto& [size, shared] :
         {std::pair(1, 0), {1, 1}, {3, 1}, {10, 0}, {10, 10}, {25, 5}, {100, 50}}) {
      std::mt19937_64 random(size);
      Experiment experiment{.sender = {.privacy = {epsilon}},
                            .receiver = {.sums = {"spend"}, .by = {"group"}}};
      std::vector<double> truth(kGroups);
      for (int i = 0; i < kGroups * size; ++i) {
        const auto amount = static_cast<int>(std::lognormal_distribution(3.0, 1.0)(random));
        experiment.receiver_ids.push_back("id" + std::to_string(i));
        experiment.amounts.push_back(std::to_string(amount));
        experiment.groups.push_back(std::to_string(i / size));
        if (i % size >= shared) continue;
        experiment.sender_ids.push_back(experiment.receiver_ids.back());
        truth[i / size] += amount;
      }
      int counts = 0;
      int sums = 0;
      const LocalResult result = experiment.run(std::make_shared<Seeded>());
      for (const GroupEstimate& group : result.receiver.report.estimates.groups) {
        ASSERT_EQ(group.ids, size);
        counts += covers(group.overlap, shared) ? 1 : 0;
        sums += covers(group.sums.at("spend"), truth[std::stoi(group.key[0])]) ? 1 : 0;
      }
      EXPECT_GE(std::min(counts, sums), 930) << epsilon << ' ' << size << ' ' << shared << ' ' << counts;
    }
  }
}

TEST(SumIntervals, AllowForACustomerOnManyRows) {
  constexpr int kRuns = 300;
  Experiment world{numbered_ids(0, 200), numbered_ids(100, 200)};
  world.receiver_ids.resize(700, "id5");
  world.amounts.assign(700, "10");
  world.groups.assign(700, "a");
  world.receiver = {.privacy = {0.8, 5, 1e-6}, .sums = {"spend"}, .by = {"campaign"}};
  const auto mechanism = std::make_shared<Seeded>();
  double covered[2] = {};
  for (int run = 0; run < kRuns; ++run) {
    const ReceiverReport report = world.run(mechanism).receiver.report;
    const auto holds = [](const SumEstimate& sum) { return sum.low <= 6000 && 6000 <= sum.high ? 1 : 0; };
    covered[0] += holds(report.estimates.sums.at("spend"));
    covered[1] += holds(report.estimates.groups[0].sums.at("spend"));
    EXPECT_TRUE(std::ranges::any_of(report.warnings,
                                    [](const std::string& text) { return text.starts_with("a few large"); }));
  }
  for (const double count : covered) EXPECT_GE(count / kRuns, 0.93);
}

}  // namespace
}  // namespace dppsi::test
