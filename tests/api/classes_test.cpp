// The public classes, as a program uses them.
#include <gmock/gmock.h>

#include <future>

#include "dppsi/dppsi.hpp"
#include "protocol/dh/messages.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;
using Strings = std::vector<std::string>;

const ReceiverPrivacy kFewDecoys{1, 2, 1e-3};

std::vector<std::uint64_t> exact_rows(const Strings& sender_ids, const Strings& receiver_ids) {
  Sender sender({.run = {.exact = true}});
  Receiver receiver({.privacy = kFewDecoys, .run = {.exact = true}});
  sender.add(sender_ids);
  receiver.add(receiver_ids);
  return run_local(sender, receiver).receiver.rows;
}

TEST(Api, ExactRunsGiveTheIntersectionOfAnyTwoSets) {
  EXPECT_THAT(exact_rows({}, {}), ElementsAre());
  EXPECT_THAT(exact_rows({"a"}, {}), ElementsAre());
  EXPECT_THAT(exact_rows({}, {"a"}), ElementsAre());
  EXPECT_THAT(exact_rows({"a", "b"}, {"c", "d"}), ElementsAre());
  EXPECT_THAT(exact_rows({"a", "b"}, {"b", "a"}), ElementsAre(0, 1));
  EXPECT_THAT(exact_rows({"a", "a", "", "B@x.org"}, {"", "a", "z", " b@X.org", "a"}), ElementsAre(1, 3, 4));
}

TEST(Api, ListsThatEndOnAMessageBoundaryWork) {
  const std::uint64_t decoys = plan({.receiver = kFewDecoys}).decoys;
  for (const std::uint64_t list :
       {kPointsPerMessage, kTagsPerMessage - 1, kTagsPerMessage, kTagsPerMessage + 1, kBitsPerMessage}) {
    Experiment experiment{numbered_ids(0, list - decoys), numbered_ids(0, list - decoys)};
    experiment.sender.run.exact = true;
    experiment.receiver = {.privacy = kFewDecoys, .run = {.exact = true}};
    EXPECT_EQ(experiment.run(std::make_shared<Seeded>()).receiver.rows.size(), list - decoys);
  }
}

TEST(Api, SeveralRunsShareAProcess) {
  std::vector<std::future<std::vector<std::uint64_t>>> runs(4);
  for (std::uint64_t i = 0; i < 4; ++i)
    runs[i] = std::async(std::launch::async, exact_rows, numbered_ids(0, 100 + i), numbered_ids(0, 300));
  for (std::uint64_t i = 0; i < 4; ++i) EXPECT_EQ(runs[i].get().size(), 100 + i);
}

TEST(Api, SumsAreExactAndABadBatchAddsNothing) {
  Sender sender({.run = {.exact = true}});
  Receiver receiver({.privacy = kFewDecoys, .sums = {"spend"}, .run = {.exact = true}});
  sender.add(Strings{"a", "b", "c"});
  receiver.add(Strings{"a", "a"}, Strings{"90071992547409.93", "0.1"});
  EXPECT_THAT(
      [&] {
        receiver.add(Strings{"c", "b"}, Strings{"1", "ten"});
      },
      ThrowsMessage<FileError>(HasSubstr("row 3")));
  EXPECT_THROW(receiver.add(Strings{"b"}), UsageError);
  receiver.add(Strings{"z", "b"}, Strings{"5", ""});
  const Result result = run_local(sender, receiver).receiver;
  EXPECT_THAT(result.rows, ElementsAre(0, 1, 3));
  EXPECT_EQ(result.report.estimates.sums.at("spend").plain, "90071992547410.03");
  EXPECT_EQ(result.report.estimates.sums.at("spend").empty_cells, 1);
}

TEST(Api, APartyRunsOnlyOnce) {
  Sender sender;
  Receiver receiver({.privacy = kFewDecoys});
  run_local(sender, receiver);
  Receiver fresh;
  EXPECT_THAT([&] { run_local(sender, fresh); }, ThrowsMessage<UsageError>(HasSubstr("already run")));
  EXPECT_THROW(receiver.add(Strings{"a"}), UsageError);
}

TEST(Api, OptionsAreCheckedOnConstruction) {
  EXPECT_THROW(Sender({.privacy = {0}}), UsageError);
  EXPECT_THROW(Sender({.privacy = {.response = Response{0.9, 0}}}), UsageError);
  EXPECT_THROW(Sender({.run = {.ids = {"postcode"}}}), UsageError);
  EXPECT_THROW(Sender({.run = {.engine = {"abacus"}}}), UsageError);
  EXPECT_THROW(Sender({.run = {.memory_limit = 1}}), UsageError);
  EXPECT_THROW(Receiver({.privacy = {1.5}}), UsageError);
  EXPECT_THROW(Receiver({.privacy = {0.9, 1e-6, 1e-300}}), UsageError);
  EXPECT_THROW(Receiver({.sums = {"a"}, .publication = Publication{5, 5, 1}}), UsageError);
}

TEST(Api, ProgressIsReportedAndCancellingTellsThePeer) {
  std::stop_source source;
  Strings stages;
  const auto watch = [&](const Progress& progress) {
    if (stages.empty() || stages.back() != progress.stage) stages.emplace_back(progress.stage);
    if (progress.stage == "mask") source.request_stop();
  };
  Sender sender;
  Receiver receiver({.run = {.on_progress = watch, .stop = source.get_token()}});
  const auto channels = channel_pair();
  auto sending = std::async(std::launch::async, [&] { sender.run(*channels.first); });
  EXPECT_THROW(receiver.run(*channels.second), Cancelled);
  EXPECT_THAT([&] { sending.get(); }, ThrowsMessage<PeerError>(HasSubstr("cancelled")));
  EXPECT_THAT(stages, ElementsAre("read", "shuffle", "connect", "mask"));
}

TEST(Api, TheListLengthIgnoresTheSample) {
  Experiment experiment{{}, numbered_ids(0, 1000)};
  experiment.receiver.privacy = {0.9, 3, 1e-6};
  const auto seeded = std::make_shared<Seeded>();
  for (int run = 0; run < 10; ++run) EXPECT_EQ(experiment.run(seeded).sender.peer_list_size, 974 + 10);
}

}  // namespace
}  // namespace dppsi::test
