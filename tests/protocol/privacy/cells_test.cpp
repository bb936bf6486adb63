// A measured table's intervals, against a direct convolution and in simulation.
#include "protocol/privacy/cells.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "protocol/privacy/mechanism.hpp"

namespace dppsi::test {
namespace {

double bound_by_convolution(const NoiseSum& sum) {
  std::map<int, double> chances = {{0, 1}};
  for (const NoiseTerm& term : sum.terms) {
    const int half = term.range > 0 ? static_cast<int>(term.range / 2) : static_cast<int>(25 / term.epsilon);
    double total = 0;
    for (int x = -half; x <= half; ++x) total += std::exp(-term.epsilon * std::abs(x));
    for (int copy = 0; copy < term.copies; ++copy) {
      for (const auto& [value, chance] : std::exchange(chances, {})) {
        for (int x = -half; x <= half && chance > 1e-13; ++x)
          chances[value + x] += chance * std::exp(-term.epsilon * std::abs(x)) / total;
      }
    }
  }
  int bound = 0;
  for (double within = chances[0]; within < 0.95;) within += 2 * chances[++bound];
  return bound;
}

TEST(Cells, BoundsAreThoseOfTheConvolution) {
  for (const NoiseSum& sum : std::vector<NoiseSum>{{{{2.85, 0, 1}}},
                                                   {{{2.85, 0, 5}}},
                                                   {{{9, 0, 3}}},
                                                   {{{0.19, 0, 1}}},
                                                   {{{0.19, 0, 4}}},
                                                   {{{2.85, 0, 2}, {0.1, 494, 2}}},
                                                   {{{0.5, 6, 3}}}})
    EXPECT_EQ(sum.bound(), bound_by_convolution(sum)) << sum.terms[0].epsilon << " " << sum.terms[0].copies;
  EXPECT_NEAR(NoiseSum({{{1e-3, 0, 1}}}).bound(), std::log(20) / 1e-3, 2);
  EXPECT_NEAR(NoiseSum({{{1e-2, 0, 1, 2.5}}}).bound(), 2.5 * std::log(20) / 1e-2, 3);
  EXPECT_NEAR(NoiseSum({{}, 4}).bound(), 2 * 1.96, 0.01);
}

// Two campaigns and a holdout, and two categories with an amount.
struct TableWorld {
  TableWorld(double epsilon, int group_size)
      : design(sender.size(), receiver.size(), epsilon, 0.1, 494), size(group_size) {}

  std::vector<Cell> draw() {
    std::vector<std::int64_t> sent(design.cells());
    std::vector<std::int64_t> decoys(design.cells());
    std::vector<std::uint64_t> lengths;
    counts = spend = {};
    for (std::size_t group = 0; group < 4; ++group) {
      const int people = group < 3 ? size : 0;
      for (int left = std::binomial_distribution(people, kRates[group])(source); left > 0; --left) {
        const std::size_t category = source() % 2;
        const double amount = std::min(200.0, std::exponential_distribution(1 / 60.0)(source));
        const auto level = static_cast<std::size_t>(amount / 50 + std::uniform_real_distribution()(source));
        ++sent[group * receiver.size() + category * 5 + level];
        for (const std::size_t at : {group * 4 + category, group * 4 + 3, 16 + category, std::size_t{19}}) {
          counts[at] += 1;
          spend[at] += amount;
        }
      }
      lengths.push_back(people + receiver.size() * design.decoys +
                        draw_decoy_count(random, design.length_epsilon(), design.fillers));
    }
    for (std::size_t cell = 0; cell < sent.size(); ++cell) {
      decoys[cell] = static_cast<std::int64_t>(draw_decoy_count(random, 0.1, design.decoys));
      sent[cell] += decoys[cell] + Mechanism().count_noise(random, design.cell_epsilon());
    }
    return MeasuredTable{design, sender, receiver, lengths, sent, 2}.cells(decoys);
  }

  static constexpr double kRates[] = {0.06, 0.04, 0.04, 0};
  const Classes sender{Measure{{"campaign"}, {{"a", "b", "holdout"}}}};
  const Classes receiver{Measure{{"category"}, {{"x", "y"}}, "spend", 0, 200}};
  const TableDesign design;
  const int size;
  std::mt19937_64 source{7};
  Random random{Key()};
  std::array<double, 20> counts{};
  std::array<double, 20> spend{};
};

class Coverage : public testing::TestWithParam<std::tuple<double, int>> {};

TEST_P(Coverage, IntervalsCoverAtLeast93PerCent) {
  constexpr int kTables = 1000;
  TableWorld world(std::get<0>(GetParam()), std::get<1>(GetParam()));
  std::map<std::string, std::pair<double, double>> covered;
  for (int table = 0; table < kTables; ++table) {
    const std::vector<Cell> cells = world.draw();
    for (std::size_t at = 0; at < cells.size(); ++at) {
      for (const CellFigures* figures : {static_cast<const CellFigures*>(&cells[at]), &cells[at].shareable}) {
        const auto note = [&](const std::string& name, const Estimate& estimate, double truth) {
          auto& [hits, all] = covered[name + (figures == &cells[at] ? "" : ", shareable") +
                                      (at % 4 == 3 || at >= 16 ? ", margin" : "")];
          hits += estimate.low <= truth && truth <= estimate.high ? 1 : 0;
          all += 1;
        };
        note("count", figures->overlap, world.counts[at]);
        note("total", figures->sums.at("spend"), world.spend[at]);
        if (at % 4 != 3 || at >= 12) continue;
        note("size", *figures->size, world.size);
        note("rate", *figures->conversion_rate, TableWorld::kRates[at / 4]);
        if (figures->lift)
          note("lift", *figures->lift, TableWorld::kRates[at / 4] / TableWorld::kRates[2] - 1);
      }
    }
  }
  EXPECT_EQ(covered.size(), 14);
  for (const auto& [name, tally] : covered) {
    RecordProperty(name, std::to_string(tally.first / tally.second));
    EXPECT_GE(tally.first / tally.second, 0.93) << name;
    // An interval that always holds says nothing.
    if (world.size > 10000) {
      EXPECT_LE(tally.first / tally.second, 0.995) << name;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Cells, Coverage,
                         testing::Combine(testing::Values(0.2, 3), testing::Values(1000, 20000)));

TEST(Cells, ShareableFiguresDoNotDependOnTheDecoys) {
  TableWorld world(3, 0);
  const std::vector<std::uint64_t> lengths(4, 30000);
  const std::vector<std::int64_t> sent(world.design.cells(), 400);
  const auto reported = [&](std::int64_t decoys) {
    ReceiverReport report;
    report.estimates.cells =
        MeasuredTable{world.design, world.sender, world.receiver, lengths, sent, 2}.cells(
            std::vector(sent.size(), decoys));
    const std::string whole = estimates_csv(report);
    for (Cell& cell : report.estimates.cells) static_cast<CellFigures&>(cell) = cell.shareable;
    report.estimates.baseline = "holdout";
    return std::pair(whole, estimates_csv(report));
  };
  EXPECT_NE(reported(10).first, reported(390).first);
  EXPECT_EQ(reported(10).second, reported(390).second);
}

}  // namespace
}  // namespace dppsi::test
