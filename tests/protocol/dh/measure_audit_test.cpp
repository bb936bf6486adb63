// The audit of a measured table: both views, taken from the wire, with and without one person.
#include <gtest/gtest.h>

#include <future>
#include <set>

#include "tests/support/table_audit.hpp"

namespace dppsi::test {
namespace {

constexpr double kTableEpsilon = 0.7;
constexpr double kTableDecoysDelta = 0.02;
constexpr int kTableRuns = 400;

struct NoPaddingOfNonMatches : SeenTable {
  std::uint64_t class_padding(Random& random, double epsilon, std::uint64_t range) override {
    return epsilon == kTableEpsilon ? 0 : SeenTable::class_padding(random, epsilon, range);
  }
};

struct NoPaddingOfLengths : SeenTable {
  std::uint64_t class_padding(Random& random, double epsilon, std::uint64_t range) override {
    return epsilon == kTableEpsilon ? SeenTable::class_padding(random, epsilon, range) : 0;
  }
};

// The receiver's would make the sender refuse the run, so this is for the sender alone.
struct RepeatedFiller : SeenTable {
  std::uint64_t filler_number(std::uint64_t /*place*/, std::uint64_t filler) override { return filler; }
};

struct NoCellNoise : SeenTable {
  std::int64_t count_noise(Random& /*random*/, double /*epsilon*/) override { return 0; }
};

struct NoCellDecoys : SeenTable {
  std::uint64_t decoy_count(Random& /*random*/, double /*epsilon*/, std::uint64_t /*range*/) override {
    return 0;
  }
};

struct TableRun {
  // The sender has two classes. The receiver has two levels, and each of its people is at the top one.
  TableRun(const std::shared_ptr<SeenTable>& senders, const std::shared_ptr<SeenTable>& receivers,
           const std::vector<std::string>& sender_ids, const std::vector<std::string>& receiver_ids) {
    const RunOptions run{.engine = {.threads = 1}, .memory_limit = 1024 * kMiB, .count_only = true};
    Sender sending =
        detail::Access::sender({.privacy = {kTableEpsilon}, .run = run, .measure = Measure{{"g"}, {{"x"}}}},
                               {.mechanism = senders, .make_engine = bench::make_null_engine});
    Receiver receiving =
        detail::Access::receiver({.privacy = {1, kTableEpsilon, kTableDecoysDelta},
                                  .run = run,
                                  .measure = Measure{{}, {}, "n", 0, 1, 1}},
                                 {.mechanism = receivers, .make_engine = bench::make_null_engine});
    sending.add(sender_ids, {}, std::vector<std::string>(sender_ids.size(), "x"));
    receiving.add(receiver_ids, std::vector<std::string>(receiver_ids.size(), "1"));
    auto [one, other] = channel_pair();
    Tapped from_sender(std::move(one));
    Tapped from_receiver(std::move(other));
    auto sent = std::async(std::launch::async, [&] { return sending.run(from_sender); });
    estimates = receiving.run(from_receiver).report.estimates;
    sent.get();

    Bytes lengths = from_receiver.payloads(kSizeMessage, 1);
    for (std::size_t j = 0; j < 2; ++j) {
      const auto length = static_cast<double>(view_as<std::uint64_t>(lengths)[j]);
      const auto matches = static_cast<double>(senders->matches[j] + senders->matches[2 + j]);
      for (const std::string& column : {std::to_string(j), std::string("all")}) {
        senders_view["length " + column] += length;
        senders_view["non-matches " + column] += length - matches;
        senders_view["matches of x " + column] += static_cast<double>(senders->matches[j]);
      }
    }
    lengths = from_sender.payloads(kSizeMessage, 1);
    Bytes bytes = from_sender.payloads(kPointsMessage);
    const auto points = view_as<curve::Tag>(bytes);
    const std::size_t length = view_as<std::uint64_t>(lengths)[0];
    std::set<std::uint64_t> later;
    for (std::size_t place = length; 2 * place < points.size(); ++place) later.insert(points[2 * place].high);
    for (std::size_t place = 0; place < length; ++place)
      receivers_view["points of x alone"] += later.contains(points[2 * place].high) ? 0 : 1;
    receivers_view["length of x"] = static_cast<double>(length);
    receivers_view["count of x"] = estimates.cells[0].overlap.value;
    receivers_view["sum of x"] = estimates.cells[0].sums.at("n").value;
  }

  MeasuredView senders_view;
  MeasuredView receivers_view;
  Estimates estimates;
};

// The watcher's peer loses one person, who is matched or is not.
template <class Senders, class Receivers>
double audit_table(Role watcher, bool is_matched, const std::function<void(TableRun&)>& show_more = {}) {
  std::vector<std::string> ids[2] = {{"both", "s1", "s2"}, {"both", "r1", "r2"}};
  const auto senders = std::make_shared<Senders>();
  const auto receivers = std::make_shared<Receivers>();
  receivers->name = "receiver";
  const auto draw = [&](int world) {
    if (world == 1) ids[watcher == Role::sender ? 1 : 0][is_matched ? 0 : 1] = "";
    TableRun run(senders, receivers, ids[0], ids[1]);
    if (show_more) show_more(run);
    return watcher == Role::sender ? run.senders_view : run.receivers_view;
  };
  return epsilon_between(draw, kTableRuns, watcher == Role::sender ? kTableDecoysDelta : 0);
}

class MeasureAudit : public testing::TestWithParam<bool> {};

TEST_P(MeasureAudit, TheSendersViewKeepsToTheReceiversEpsilon) {
  EXPECT_LE((audit_table<SeenTable, SeenTable>(Role::sender, GetParam())), kTableEpsilon);
}

TEST_P(MeasureAudit, TheReceiversViewKeepsToTheSendersEpsilon) {
  EXPECT_LE((audit_table<SeenTable, SeenTable>(Role::receiver, GetParam())), kTableEpsilon);
}

INSTANTIATE_TEST_SUITE_P(MatchedOrNot, MeasureAudit, testing::Bool());

TEST(MeasureVariants, CatchesNoPaddingOfNonMatches) {
  EXPECT_GT((audit_table<SeenTable, NoPaddingOfNonMatches>(Role::sender, false)), kTableEpsilon);
}

TEST(MeasureVariants, CatchesNoDecoys) {
  EXPECT_GT((audit_table<SeenTable, NoCellDecoys>(Role::sender, true)), kTableEpsilon);
}

TEST(MeasureVariants, CatchesNoPaddingOfLengths) {
  EXPECT_GT((audit_table<NoPaddingOfLengths, SeenTable>(Role::receiver, false)), kTableEpsilon);
}

TEST(MeasureVariants, CatchesARepeatedFiller) {
  EXPECT_GT((audit_table<RepeatedFiller, SeenTable>(Role::receiver, false)), kTableEpsilon);
}

TEST(MeasureVariants, CatchesNoNoise) {
  EXPECT_GT((audit_table<NoCellNoise, SeenTable>(Role::receiver, true)), kTableEpsilon);
}

// The sender knows its own noise, so it is left out here. The variant's interval has the width that the
// private count gives.
TEST(MeasureVariants, CatchesASharedIntervalFromPrivateCounts) {
  const auto sharing = [](bool uses_private_count) {
    return [uses_private_count](TableRun& run) {
      const Cell& cell = run.estimates.cells[0];
      const Estimate& sum = (uses_private_count ? cell : cell.shareable).sums.at("n");
      run.senders_view["shared sum"] = cell.shareable.sums.at("n").value;
      run.senders_view["shared width"] = std::round(1e4 * (sum.high - sum.low));
    };
  };
  EXPECT_LE((audit_table<NoCellNoise, SeenTable>(Role::sender, true, sharing(false))), kTableEpsilon);
  EXPECT_GT((audit_table<NoCellNoise, SeenTable>(Role::sender, true, sharing(true))), kTableEpsilon);
}

}  // namespace
}  // namespace dppsi::test
