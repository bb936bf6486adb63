// Rates, intervals and traffic, against the formulas of docs/design/privacy.md.
#include <gtest/gtest.h>

#include <cmath>

#include "dppsi/plan.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {
namespace {

// In standard deviations of a binomial count.
double deviation(double count, double trials, double chance) {
  return std::abs(count - trials * chance) / std::sqrt(trials * chance * (1 - chance));
}

TEST(Statistics, RecallAndFalsePositivesFollowTheParameters) {
  constexpr int kShared = 30000;
  Experiment experiment{numbered_ids(0, kShared), numbered_ids(0, 2UL * kShared)};
  const auto seeded = std::make_shared<Seeded>();
  const auto expect_rates = [&](double sample_rate, double p_x, double q) {
    experiment.receiver.privacy.sample_rate = sample_rate;
    const LocalResult result = experiment.run(seeded);
    const std::vector<std::uint64_t>& rows = result.receiver.rows;
    const auto found = static_cast<double>(std::ranges::lower_bound(rows, kShared) - rows.begin());
    EXPECT_LT(deviation(found, kShared, sample_rate * p_x), 4);
    EXPECT_LT(deviation(static_cast<double>(rows.size()) - found, kShared, sample_rate * q), 4);
    EXPECT_GT(deviation(found, kShared, sample_rate * p_x - 0.03), 4)
        << "the test could not see a wrong rate";
    EXPECT_NEAR(result.receiver.report.estimates.precision.value_or(0),
                found / static_cast<double>(rows.size()), 0.02);
    EXPECT_NEAR(static_cast<double>(result.sender.matches_seen), sample_rate * kShared + 247, 500);
  };
  expect_rates(0.9, 0.9525741268, 0.0474258732);
  experiment.sender.privacy.epsilon = 1;
  expect_rates(1, 0.7310585786, 0.2689414214);
  experiment.sender.privacy.response = {0.8, 0.05};
  expect_rates(0.5, 0.8, 0.05);
}

TEST(Statistics, IntervalsCoverTheTruthAbout95PercentOfTheTime) {
  constexpr int kRuns = 400;
  constexpr int kShared = 200;
  Experiment experiment{numbered_ids(0, kShared), numbered_ids(0, 600)};
  // Every fourth id has a second row.
  for (int i = 0; i < 600; i += 4) experiment.receiver_ids.push_back(experiment.receiver_ids[i]);
  double true_sum = 0;
  for (const std::string& id : experiment.receiver_ids) {
    const int number = std::stoi(id.substr(2));
    experiment.amounts.push_back(std::to_string(number % 50) + ".25");
    true_sum += number < kShared ? number % 50 + 0.25 : 0;
  }
  experiment.receiver = {
      .privacy = {0.7, 1, 1e-3}, .sums = {"spend"}, .publication = Publication{0, 100, 0.05}};

  const auto seeded = std::make_shared<Seeded>();
  for (const SenderPrivacy& privacy : {SenderPrivacy{1.5}, SenderPrivacy{.response = Response{0.6, 0.05}}}) {
    experiment.sender.privacy = privacy;
    double covered[3] = {};
    double mean_sum = 0;
    for (int run = 0; run < kRuns; ++run) {
      const Estimates estimates = experiment.run(seeded).receiver.report.estimates;
      const SumEstimate& sum = estimates.sums.at("spend");
      const PublishedSum published = sum.published.value_or(PublishedSum());
      covered[0] += estimates.overlap.low <= kShared && kShared <= estimates.overlap.high ? 1 : 0;
      covered[1] += sum.low <= true_sum && true_sum <= sum.high ? 1 : 0;
      covered[2] += std::abs(published.value - sum.value) <= published.noise ? 1 : 0;
      mean_sum += sum.value / kRuns;
      ASSERT_NEAR(published.noise,
                  100 / 0.05 * std::log(20) / 0.7 / (privacy.response ? 0.55 : std::tanh(0.75)), 1);
    }
    // The intervals err on the wide side, and the published noise is exact.
    for (const double count : covered) EXPECT_GE(count, 0.925 * kRuns);
    EXPECT_LT(covered[0], 0.985 * kRuns);
    EXPECT_LT(covered[1], kRuns);
    EXPECT_LT(deviation(covered[2], kRuns, 0.95), 3);
    EXPECT_NEAR(mean_sum / true_sum, 1, 0.025);
  }
}

TEST(Statistics, TrafficIsUnder70BytesPerIdAndAsPlanned) {
  for (const std::uint64_t size : {1 << 16, 1 << 20}) {
    Experiment experiment;
    experiment.sender.run.pad_to = experiment.receiver.run.pad_to = size;
    const LocalResult result = experiment.run(std::make_shared<Seeded>());
    const auto traffic = static_cast<double>(result.sender.bytes_sent + result.sender.bytes_received);
    EXPECT_LE(traffic / static_cast<double>(size), 70);
    EXPECT_NEAR(traffic / static_cast<double>(plan({size, size, 0}).traffic_bytes), 1, 1e-4);
    EXPECT_EQ(result.sender.bytes_sent, result.receiver.report.bytes_received);
  }
}

}  // namespace
}  // namespace dppsi::test
