// A measured table's intervals, against a direct convolution and in simulation.
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "protocol/privacy/entries.hpp"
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

double noise_of(const TableCounts::Noise& noise, Random& random) {
  double total = 0;
  for (int copy = 0; copy < noise.copies; ++copy)
    total += noise.range == 0 ? static_cast<double>(discrete_laplace(random, noise.epsilon, 1))
                              : static_cast<double>(draw_decoy_count(random, noise.epsilon, noise.range)) -
                                    static_cast<double>(noise.range) / 2;
  return total;
}

// From true counts.
Estimates with_noise(TableCounts table, Random& random, const std::string& baseline = "") {
  for (std::size_t cell = 0; cell < table.own.size(); ++cell) {
    table.own[cell] += std::llround(noise_of(table.cell_noise, random));
    table.shareable[cell] = table.own[cell] + std::llround(noise_of(table.decoy_noise, random));
  }
  Estimates estimates{.baseline = baseline, .table_counts = std::move(table)};
  estimate_table(estimates);
  return estimates;
}

// Two campaigns and a holdout, and two categories with an amount.
struct TableWorld {
  TableWorld(double epsilon, int group_size)
      : design(sender.size(), receiver.size(), epsilon, {}), size(group_size) {}

  std::vector<Cell> draw() {
    TableCounts table = blank_counts(design, sender, receiver);
    counts = spend = {};
    for (std::size_t group = 0; group < 4; ++group) {
      const int people = group < 3 ? size : 0;
      for (int left = std::binomial_distribution(people, kRates[group])(source); left > 0; --left) {
        const std::size_t category = source() % 2;
        const double amount = std::min(200.0, std::exponential_distribution(1 / 60.0)(source));
        const auto level = static_cast<std::size_t>(amount / 50 + std::uniform_real_distribution()(source));
        ++table.own[group * receiver.size() + category * 5 + level];
        for (const std::size_t at : {group * 4 + category, group * 4 + 3, 16 + category, std::size_t{19}}) {
          counts[at] += 1;
          spend[at] += amount;
        }
      }
      table.sizes[group] = people + noise_of(table.size_noise, random);
    }
    return with_noise(table, random, "holdout").cells;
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
        if (!figures->lift) continue;
        const double gain = world.size * (TableWorld::kRates[at / 4] - TableWorld::kRates[2]);
        for (const Estimate& lift : {*figures->lift, figures->sum_lifts.at("spend")})
          note("lift", lift, TableWorld::kRates[at / 4] / TableWorld::kRates[2] - 1);
        note("gain", *figures->incremental_overlap, gain);
        note("gain", figures->incremental_sums.at("spend"), gain * 60 * -std::expm1(-200 / 60.0));
      }
    }
  }
  EXPECT_EQ(covered.size(), 16);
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

TEST(Cells, ShareableFiguresDependOnNothingPrivate) {
  const TableWorld world(3, 0);
  const auto reported = [&](std::int64_t own) {
    ReceiverReport report;
    TableCounts& table =
        report.estimates.table_counts.emplace(blank_counts(world.design, world.sender, world.receiver));
    table.receiver_picks = true;
    std::ranges::fill(table.sizes, 30000);
    std::ranges::fill(table.shareable, 150);
    std::ranges::fill(table.own, own);
    table.choosers.assign(world.receiver.size(), own - 10);
    report.estimates.baseline = "holdout";
    estimate_table(report.estimates);
    const std::string whole = estimates_csv(report);
    for (Cell& cell : report.estimates.cells) static_cast<CellFigures&>(cell) = cell.shareable;
    return std::pair(whole, estimates_csv(report));
  };
  EXPECT_NE(reported(10).first, reported(390).first);
  EXPECT_EQ(reported(10).second, reported(390).second);
}

// A buyer has some purchases, of which the first is in the window. The pick is by amount, and the whole total
// goes with it. With two keys, each is in two pairs, which is the worst case.
class Picking : public testing::TestWithParam<std::tuple<unsigned, int>> {};

TEST_P(Picking, IntervalsCoverWhenOnlyRepeatBuyersMatch) {
  const auto [keys, buyers] = GetParam();
  const Classes sender;
  const Classes receiver({.sum = "net", .levels = {0, 25, 50, 100, 200, 400}});
  const TableDesign design(1, receiver.size(), 3, {},
                           {keys, Credit::last, {0, 168 * kUsualTick}, kUsualTick});
  std::mt19937_64 source(keys);
  Random random{Key()};
  std::uniform_real_distribution<double> coin;
  int covered[2] = {};
  for (int table = 0; table < 400; ++table) {
    TableCounts counts = blank_counts(design, sender, receiver);
    counts.receiver_picks = true;
    counts.choosers.resize(receiver.size());
    double people = 0;
    double revenue = 0;
    for (int buyer = 0; buyer < buyers; ++buyer) {
      const double eligible = 5 + 95 * coin(source);
      const double total = eligible + 300 * coin(source);
      const std::size_t level = receiver.scales()[0].level_for(total, coin(source));
      counts.choosers[level] += 1;
      counts.own[level] += coin(source) < eligible / total ? keys : 0;
      people += keys * eligible / total;
      revenue += keys * eligible;
    }
    const Cell cell = with_noise(counts, random).cells.back();
    covered[0] += cell.overlap.low <= people && people <= cell.overlap.high ? 1 : 0;
    covered[1] += cell.sums.at("net").low <= revenue && revenue <= cell.sums.at("net").high ? 1 : 0;
  }
  EXPECT_GE(std::min(covered[0], covered[1]), 0.93 * 400) << covered[0] << " " << covered[1];
}

INSTANTIATE_TEST_SUITE_P(Cells, Picking, testing::Combine(testing::Values(1U, 2U), testing::Values(8, 1500)));

TEST(Cells, LevelsThatDoubleSuitSkewedSpend) {
  const auto width_with = [](const Measure& measure) {
    const Classes receiver(measure);
    TableCounts counts = blank_counts({1, receiver.size(), 3, {}}, Classes(), receiver);
    std::mt19937_64 source(1);
    Random random{Key()};
    for (int buyer = 0; buyer < 2000; ++buyer)
      ++counts.own[receiver.scales()[0].level_for(std::lognormal_distribution(std::log(40), 0.9)(source),
                                                  std::uniform_real_distribution()(source))];
    const Estimate revenue = with_noise(counts, random).cells.back().sums.at("net");
    return revenue.high - revenue.low;
  };
  const double ratio = width_with({.sum = "net", .levels = {0, 25, 50, 100, 200, 400}}) /
                       width_with({.sum = "net", .high = 400});
  RecordProperty("ratio", std::to_string(ratio));
  EXPECT_LE(ratio, 0.7);
}

// The same people come back each week, in the same groups, and a few of them buy nearly every time.
TEST(Cells, ATotalsLiftCoversWhenPeoplePersist) {
  constexpr int kWeeks = 8;
  constexpr int kPeople = 1500;
  constexpr int kSeries = 200;
  const Classes sender({.by = {"campaign"}, .groups = {{"ads", "holdout"}}});
  const TableDesign design(sender.size(), 1, 3, {});
  std::mt19937_64 source(1);
  std::uniform_real_distribution<double> coin;
  Random random{Key()};
  int covered[3] = {};
  for (int series = 0; series < kSeries; ++series) {
    std::vector<TableCounts> weeks(kWeeks, blank_counts(design, sender, Classes()));
    double truth = 0;
    for (int person = 0; person < 2 * kPeople; ++person) {
      const int group = person % 2;
      const bool is_loyal = coin(source) < (group == 0 ? 0.15 : 0.1);
      for (TableCounts& week : weeks) {
        const int buys = is_loyal && coin(source) < 0.9 ? 1 : 0;
        week.own[group] += buys;
        truth += buys;
      }
    }
    std::vector<RunViews> views;
    for (TableCounts& week : weeks) {
      week.sizes = {kPeople, kPeople, 0};
      week = with_noise(week, random).table_counts.value();
      views.push_back({view_of(week, false), view_of(week, false)});
    }
    const auto holds = [](const Estimate& estimate, double value) {
      return estimate.low <= value && value <= estimate.high ? 1 : 0;
    };
    const Entries total = entries_of(views, "holdout");
    covered[0] += holds(total.cells.back().overlap, truth);
    covered[1] += holds(total.exposed.value().lift.value(), 0.5);
    covered[2] += holds(entries_of(views, "holdout", true).exposed.value().lift.value(), 0.5);
  }
  EXPECT_GE(std::min(covered[0], covered[1]), 0.93 * kSeries) << covered[0] << " " << covered[1];
  EXPECT_LT(covered[2], 0.8 * kSeries) << "taking the weeks for independent must fail here";
}

TEST(Cells, NeighbouringRadiiSpanTheirStep) {
  for (const std::vector<double>& levels :
       {std::vector<double>{0, 1}, {0, 1, 101, 102}, {-5, 0, 1000, 1001, 1002, 5000}, {0, 25, 50, 100}}) {
    const Scale scale({.column = "x", .levels = levels});
    for (std::size_t i = 1; i < levels.size(); ++i)
      EXPECT_GE(scale.radii()[i - 1] + scale.radii()[i] + 1e-9, levels[i] - levels[i - 1]);
  }
}

// Delta is what is left of the chances once those of the neighbour, times e^epsilon, are taken off.
TEST(Cells, PaddingIsJustWideEnoughForItsMovement) {
  for (const int movement : {1, 4, 36}) {
    const auto delta_of = [&](std::int64_t tau) {
      const auto weight = [&](std::int64_t x) {
        return std::abs(x) > tau ? 0 : std::exp(-0.5 / movement * static_cast<double>(std::abs(x)));
      };
      double total = 0;
      double excess = 0;
      for (std::int64_t x = -tau; x <= tau; ++x) {
        total += weight(x);
        excess += std::max(0.0, weight(x) - std::exp(0.5) * weight(x - movement));
      }
      return excess / total;
    };
    const auto tau = static_cast<std::int64_t>(padding_range(0.5, 1e-6, movement) / 2);
    EXPECT_LE(delta_of(tau), 1e-6);
    EXPECT_GT(delta_of(tau - 1), 1e-6);
  }
}

}  // namespace
}  // namespace dppsi::test
