// Runs the real protocol on neighbouring inputs, and looks for an event in a party's view that is likelier
// under one than its epsilon allows. Deliberately broken mechanisms show that the search has teeth.
#include <gtest/gtest.h>

#include <cmath>
#include <map>

#include "host/sort/marks.hpp"
#include "tests/support/audit.hpp"
#include "tests/support/runs.hpp"

namespace dppsi::test {
namespace {

constexpr double kEpsilon = 0.7;
constexpr double kDelta = 0.02;
constexpr int kRuns = 500;

// Points are pseudorandom. Apart from them, the sender sees a list's length and which places match.
class Observed : public Seeded {
 public:
  void randomise(const Key& key, const ResponseRule& rule, std::span<std::uint8_t> bits,
                 std::uint64_t count) override {
    matches.clear();
    for (std::uint64_t i = 0; i < count; ++i) matches += bit_at(bits, i) ? '1' : '0';
    Seeded::randomise(key, {.flip_match = rule.flip_match, .flip_other = rule.flip_other / bias}, bits,
                      count);
  }

  std::string matches;
  std::uint64_t bias = 1;
};

struct NoPadding : Observed {
  std::uint64_t filler_count(std::uint64_t, std::uint64_t) override { return 0; }
};

struct NoDecoys : Observed {
  std::uint64_t decoy_count(Random&, double, std::uint64_t) override { return 0; }
};

// Orders the list by id, as the paper does.
struct NoShuffle : Observed {
  void assign_keys(const Key& key, const RowFormat& format, std::span<std::uint8_t> rows) override {
    format.layout().for_each(rows, [&](std::span<std::uint8_t> row) {
      const ByteSpan message = format.message(row);
      store(row.data(), curve::Tag{std::uint64_t{message[0]} << 8 | message[1], key.hash64(message)});
    });
  }
};

struct BiasedCoin : Observed {
  BiasedCoin() { bias = 8; }
};

// A view is a string of bits and a list's length. Events are the whole view, each bit, and thresholds on
// the length, the ones and the zeros.
void record(Events& events, const std::string& bits, std::uint64_t length) {
  ++events["view " + bits + " " + std::to_string(length)];
  for (std::size_t i = 0; i < bits.size(); ++i) ++events["bit " + std::to_string(i) + " is " + bits[i]];
  const std::map<std::string, std::uint64_t> counts = {
      {"length", length}, {"ones", std::ranges::count(bits, '1')}, {"zeros", std::ranges::count(bits, '0')}};
  for (const auto& [name, count] : counts) {
    for (std::uint64_t limit = 0; limit < 24; ++limit)
      ++events[name + (count <= limit ? " <= " : " > ") + std::to_string(limit)];
  }
}

template <class Variant>
double audit(Experiment world, Role watcher, const std::string& other_id) {
  world.sender.privacy.epsilon = kEpsilon;
  world.sender.run.pad_to = 6;
  world.receiver.privacy = {0.9, kEpsilon, kDelta};
  const auto mechanism = std::make_shared<Variant>();
  Events events[2];
  for (Events& seen : events) {
    for (int run = 0; run < kRuns; ++run) {
      const Result result = world.run(mechanism).receiver;
      std::string answers(world.receiver_ids.size(), '0');
      for (const std::uint64_t row : result.rows) answers[row] = '1';
      if (watcher == Role::sender) record(seen, mechanism->matches, mechanism->matches.size());
      if (watcher == Role::receiver) record(seen, answers, result.report.peer_list_size);
    }
    (watcher == Role::sender ? world.receiver_ids : world.sender_ids)[0] = other_id;
  }
  return least_epsilon(events, kRuns, watcher == Role::sender ? kDelta : 0);
}

// The person in question is "a", the first id of each set. An empty id takes them out of a set.
Experiment overlap_of_one() {
  return {{"a", "x", "y"}, {"a", "m", "n", "o"}};
}

Experiment nested() {
  return {{"a", "b", "c", "d", "e"}, {"a", "b", "c", "d"}};
}

TEST(Audit, SendersViewKeepsToTheReceiversEpsilon) {
  EXPECT_LE(audit<Observed>(overlap_of_one(), Role::sender, "a2"), kEpsilon);
  EXPECT_LE(audit<Observed>(nested(), Role::sender, "a2"), kEpsilon);
}

TEST(Audit, ReceiversViewKeepsToTheSendersEpsilon) {
  for (const Experiment& world : {overlap_of_one(), nested()}) {
    const double epsilon = audit<Observed>(world, Role::receiver, "");
    EXPECT_LE(epsilon, kEpsilon);
    EXPECT_GT(epsilon, 0.05) << "the answers say nothing at all";
  }
}

TEST(Audit, CatchesNoPadding) {
  EXPECT_GT(audit<NoPadding>(nested(), Role::sender, "a2"), kEpsilon);
}

TEST(Audit, CatchesNoDecoys) {
  EXPECT_GT(audit<NoDecoys>(overlap_of_one(), Role::sender, "a2"), kEpsilon);
}

TEST(Audit, CatchesNoShuffle) {
  EXPECT_GT(audit<NoShuffle>(overlap_of_one(), Role::sender, "a2"), kEpsilon);
}

TEST(Audit, CatchesABiasedCoin) {
  EXPECT_GT(audit<BiasedCoin>(overlap_of_one(), Role::receiver, ""), kEpsilon);
}

struct NoAutoPadding : Seeded {
  std::uint64_t padding_count(Random&) override { return 247; }
};

// What the receiver is told of the sender's size, with and without one person.
template <class Variant>
double audit_size() {
  Experiment world = overlap_of_one();
  world.sender.run.pad_auto = true;
  world.receiver.privacy = {1, 5, 1e-6};
  const auto mechanism = std::make_shared<Variant>();
  Events events[2];
  for (Events& seen : events) {
    for (int run = 0; run < kRuns; ++run) {
      const std::uint64_t size = world.run(mechanism).receiver.report.peer_list_size;
      for (std::uint64_t limit = 220; limit < 290; ++limit)
        ++seen[(size <= limit ? "<= " : "> ") + std::to_string(limit)];
    }
    world.sender_ids[0] = "";
  }
  return least_epsilon(events, kRuns, 0);
}

TEST(Audit, AutoPaddingKeepsToItsEpsilonAndAFixedOneDoesNot) {
  EXPECT_LE(audit_size<Seeded>(), 0.1);
  EXPECT_GT(audit_size<NoAutoPadding>(), 1);
}

struct TooLittleNoise : Seeded {
  std::int64_t count_noise(Random& random, double epsilon) override {
    return Seeded::count_noise(random, 4 * epsilon);
  }
};

// `view` gives the number that the watcher learns from a count.
template <class Variant, class View>
double audit_count(Role watcher, View view) {
  Experiment world = overlap_of_one();
  world.sender.privacy.epsilon = kEpsilon;
  world.sender.run.pad_to = 6;
  world.receiver.privacy = {1, kEpsilon, kDelta};
  world.sender.run.count_only = world.receiver.run.count_only = true;
  const auto mechanism = std::make_shared<Variant>();
  Events events[2];
  for (Events& seen : events) {
    for (int run = 0; run < kRuns; ++run) {
      const LocalResult result = world.run(mechanism);
      ++seen["lengths " + std::to_string(result.sender.list_size) + " " +
             std::to_string(result.sender.peer_list_size)];
      for (int limit = -12; limit < 24; ++limit)
        ++seen[(view(result) <= limit ? "<= " : "> ") + std::to_string(limit)];
    }
    (watcher == Role::sender ? world.receiver_ids : world.sender_ids)[0] =
        watcher == Role::sender ? "a2" : "";
  }
  return least_epsilon(events, kRuns, watcher == Role::sender ? kDelta : 0);
}

double own_estimate(const LocalResult& result) {
  return result.receiver.report.estimates.overlap.value;
}

TEST(Audit, ACountKeepsToBothEpsilons) {
  EXPECT_LE(audit_count<Seeded>(Role::receiver, own_estimate), kEpsilon);
  EXPECT_LE(audit_count<Seeded>(
                Role::sender,
                [](const LocalResult& result) { return static_cast<double>(result.sender.matches_seen); }),
            kEpsilon);
}

TEST(Audit, CatchesACountWithTooLittleNoise) {
  EXPECT_GT(audit_count<TooLittleNoise>(Role::receiver, own_estimate), kEpsilon);
}

// The sender knows its own noise, so it is left out here.
TEST(Audit, OnlyTheShareableEstimateMayBeShownToTheSender) {
  struct KnownNoise : Seeded {
    std::int64_t count_noise(Random&, double) override { return 0; }
  };
  EXPECT_LE(audit_count<KnownNoise>(Role::sender,
                                    [](const LocalResult& result) {
                                      return result.receiver.report.estimates.shareable_overlap->value;
                                    }),
            kEpsilon);
  EXPECT_GT(audit_count<KnownNoise>(Role::sender, own_estimate), kEpsilon);
}

}  // namespace
}  // namespace dppsi::test
