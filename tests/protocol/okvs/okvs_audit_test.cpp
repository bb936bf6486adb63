#include "tests/support/okvs_audit.hpp"

#include <numeric>

namespace dppsi::test {
namespace {

struct RemainderDraws : Seeded {
  void draw_values(Random& random, const ValueRule& rule, std::span<std::uint64_t> values) override {
    for (std::uint64_t& value : values) {
      const std::uint64_t byte = random.next() & 255;
      value = random.next() < rule.miss_threshold ? rule.yes_values + byte % (256 - rule.yes_values)
                                                  : byte % rule.yes_values;
    }
  }
};

// Each second build has the coins of the one before.
struct CoinsUsedAgain : Seeded {
  Key fresh_key() override { return key = builds++ % 2 == 0 ? Seeded::fresh_key() : key; }

  Key key;
  int builds = 0;
};

// The observer sees two builds, and so may learn twice epsilon. The person's row comes first, or is absent.
template <class Variant>
double audit_table(MakeOkvs make, double epsilon, int runs) {
  const ValueRule rule = value_rule({epsilon}, false);
  Variant mechanism;
  Events events[2];
  for (const int absent : {0, 1}) {
    for (int run = 0; run < runs; ++run) {
      std::uint64_t values[2];
      int used_columns = 0;
      for (int build = 0; build < 2; ++build) {
        const auto [table, value] =
            make(mechanism, rule, load<Digest>(std::array<int, 8>{run, build}.data()), absent);
        values[build] = value;
        used_columns =
            std::popcount(std::reduce(table.begin(), table.begin() + 8, std::uint64_t{0}, std::bit_or()));
      }
      Events& seen = events[absent];
      ++seen["columns " + std::to_string(used_columns)];
      ++seen[values[0] == values[1] ? "same value" : "other value"];
      ++seen["yes " + std::to_string(std::ranges::count_if(
                          values, [&](auto value) { return value < rule.yes_values; }))];
      ++seen["twelve values, down from the top by " + std::to_string((255 - values[0]) / 12)];
    }
  }
  return least_epsilon(events, runs, 0) / 2;
}

TEST_P(OkvsAudit, KeepsToEpsilonForAnObserverWhoKnowsTheSecret) {
  EXPECT_LE(audit_table<Seeded>(GetParam(), 0.1, 20000), 0.1);
  const double shown = audit_table<Seeded>(GetParam(), 1, 4000);
  EXPECT_LE(shown, 1);
  EXPECT_GT(shown, 0.7) << "the answers say too little";
}

TEST_P(OkvsAudit, CatchesFreeColumnsOfZero) {
  EXPECT_GT(audit_table<ZeroFreeColumns>(GetParam(), 0.1, 1000), 0.1);
}

TEST_P(OkvsAudit, CatchesValuesDrawnWithARemainder) {
  EXPECT_GT(audit_table<RemainderDraws>(GetParam(), 0.1, 20000), 0.1);
}

TEST_P(OkvsAudit, CatchesCoinsUsedAgain) {
  EXPECT_GT(audit_table<CoinsUsedAgain>(GetParam(), 0.1, 1000), 0.1);
}

}  // namespace
}  // namespace dppsi::test
