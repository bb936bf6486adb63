// How far one person can move a table over people and events, and the audit of both views of it.
#include <gtest/gtest.h>

#include <future>
#include <random>

#include "tests/support/table_audit.hpp"

namespace dppsi::test {
namespace {

struct EventRow {
  std::string person;
  std::array<std::string, 3> keys;
  int hour;
  std::string group = "x";
};
using EventRows = std::vector<EventRow>;

// Keeps the entries that a party lists, with their classes and signs.
struct SeenPeople : SeenTable {
  void assign_keys(const Key& key, const RowFormat& format, std::span<std::uint8_t> rows) override {
    format.layout().for_each(rows, [&](ByteSpan row) {
      if (static_cast<Domain>(format.message(row)[0]) == Domain::entry)
        entries.emplace(as_text(format.message(row)), RowFormat::number(row));
    });
    SeenTable::assign_keys(key, format, rows);
  }

  std::multimap<std::string, std::uint64_t> entries;
};

struct ListShape {
  unsigned keys;
  int hours;  // of the period; 0 for no window
  std::string credit = "last";
  double epsilon = 1000;
  ReceiverPrivacy receiver = {.epsilon = 1000, .delta = 0.02};
};

struct PeopleRun {
  PeopleRun(const ListShape& shape, const EventRows& seen, const EventRows& bought,
            const std::shared_ptr<SeenPeople>& senders, const std::shared_ptr<SeenPeople>& receivers) {
    constexpr int kStart = 1772409600;
    RunOptions run{.engine = {.threads = 1}, .memory_limit = 1024 * kMiB, .count_only = true};
    run.people = {"person", std::vector<People::OrId>(shape.keys - 1, {"key"}), "time"};
    if (shape.hours > 0)
      run.people.period =
          time_text(kStart * kSecond) + "/" + time_text((kStart + 3600 * shape.hours) * kSecond);
    Receiver receiving =
        detail::Access::receiver({.privacy = shape.receiver, .run = run},
                                 {.mechanism = receivers, .make_engine = bench::make_null_engine});
    run.people.window = shape.hours > 0 ? "3h" : "";
    run.people.credit = shape.credit;
    Sender sending =
        detail::Access::sender({.privacy = {shape.epsilon}, .run = run, .measure = Measure{{"g"}, {{"x"}}}},
                               {.mechanism = senders, .make_engine = bench::make_null_engine});
    const auto feed = [&](auto& party, const EventRows& rows, bool has_groups) {
      std::vector<std::string> ids;
      std::vector<std::string> texts;
      for (const EventRow& row : rows) {
        ids.insert(ids.end(), row.keys.begin(), row.keys.begin() + shape.keys);
        ids.push_back(row.person);
        if (has_groups) texts.push_back(row.group);
        texts.push_back(std::to_string(kStart + 3600 * row.hour));
      }
      party.add(ids, {}, texts);
    };
    feed(sending, seen, true);
    feed(receiving, bought, false);
    senders->entries.clear();
    receivers->entries.clear();
    auto [one, other] = channel_pair();
    Tapped from_sender(std::move(one));
    Tapped from_receiver(std::move(other));
    auto answering = std::async(std::launch::async, [&] { return sending.run(from_sender); });
    counts = *receiving.run(from_receiver).report.estimates.table_counts;
    answering.get();

    const std::size_t signs = shape.keys > 1 ? 2 : 1;
    Bytes lengths = from_receiver.payloads(kSizeMessage, 1);
    for (std::size_t list = 0; list < signs; ++list) {
      const std::int64_t matches = senders->matches[list] + senders->matches[signs + list];
      senders_view["non-matches " + std::to_string(list)] =
          static_cast<double>(view_as<std::int64_t>(lengths)[list] - matches);
      senders_view["matches of x " + std::to_string(list)] = static_cast<double>(senders->matches[list]);
    }
    lengths = from_sender.payloads(kSizeMessage, 1);
    Bytes points = from_sender.payloads(kPointsMessage);
    std::vector<std::uint64_t> words(points.size() / sizeof(curve::Point));
    for (std::size_t i = 0; i < words.size(); ++i)
      words[i] = load<std::uint64_t>(&points[i * sizeof(curve::Point)]);
    std::qsort(words.data(), words.size(), 8,
               [](const void* a, const void* b) { return std::memcmp(a, b, 8); });
    receivers_view = {{"repeats", words.end() - std::unique(words.begin(), words.end())},
                      {"length of x", view_as<std::uint64_t>(lengths)[0]},
                      {"size of x", counts.sizes[0]},
                      {"count of x", counts.own[0]},
                      {"x less the others", std::min<std::int64_t>(counts.own[0], 1 - counts.own[1])}};
  }

  TableCounts counts;
  MeasuredView senders_view;
  MeasuredView receivers_view;
};

EventRows random_people(std::mt19937& source, int first, int count, int hours) {
  EventRows rows;
  for (int person = first; person < first + count; ++person) {
    const auto value = [&] { return source() % 4 == 0 ? "" : "value" + std::to_string(source() % 9); };
    const std::array<std::string, 3> keys = {value(), value(), value()};
    for (unsigned left = 1 + source() % (person % 3 == 0 ? 300 : 4); left > 0; --left) {
      rows.push_back({"person" + std::to_string(person), keys, static_cast<int>(source() % (hours + 4)) - 3,
                      source() % 2 == 0 ? "x" : "y"});
      if (source() % 8 == 0) rows.back().keys[source() % 3] = value();
    }
  }
  return rows;
}

// What a world has of each release, as counts by name.
using Tallies = std::map<std::string, std::map<std::uint64_t, std::int64_t>>;

Tallies tallies_of(const ListShape& shape, const EventRows& seen, const EventRows& bought, int trial) {
  const auto senders = std::make_shared<SeenPeople>();
  const auto receivers = std::make_shared<SeenPeople>();
  senders->name = "sender " + std::to_string(trial);
  receivers->name = "receiver " + std::to_string(trial);
  const PeopleRun run(shape, seen, bought, senders, receivers);
  Tallies tallies;
  for (const int group : {0, 1}) {
    tallies["cells"][group] = run.counts.own[group];
    tallies["sizes"][group] = std::llround(run.counts.sizes[group]);
  }
  for (const auto& [entry, number] : senders->entries) {
    EXPECT_EQ(senders->entries.count(entry), 1);
    ++tallies["lengths"][number / 2];
  }
  for (const auto& [entry, number] : receivers->entries) {
    const auto match = senders->entries.find(entry);
    ++(match != senders->entries.end() ? tallies["matches"][match->second / 2 * 2 + number]
                                       : tallies["others"][number]);
  }
  return tallies;
}

class Movement : public testing::TestWithParam<std::tuple<unsigned, int>> {};

TEST_P(Movement, OfOnePersonKeepsToItsBound) {
  const auto [keys, hours] = GetParam();
  const std::int64_t records = keys << (keys - 1);
  const std::int64_t depth = std::bit_width(static_cast<unsigned>(std::max(hours, 1) - 1));
  std::mt19937 source(keys + hours);
  std::int64_t most_cells = 0;
  for (int trial = 0; trial < 24; ++trial) {
    const ListShape shape{
        keys, hours,
        std::array{"last", "linear", "first", "most"}[trial % (keys == 1 && hours == 0 ? 3 : 4)]};
    const EventRows lists[] = {random_people(source, 1, 5, hours), random_people(source, 1, 5, hours)};
    const Tallies before = tallies_of(shape, lists[0], lists[1], trial);
    for (const int side : {0, 1}) {
      EventRows more = random_people(source, 6 + trial % 2, 1, hours);
      more.insert(more.end(), lists[side].begin(), lists[side].end());
      std::ranges::shuffle(more, source);
      Tallies moved = tallies_of(shape, side == 0 ? more : lists[0], side == 1 ? more : lists[1], trial);
      for (const auto& [name, counts] : before) {
        for (const auto& [place, count] : counts) moved[name][place] -= count;
      }
      const auto by = [&](const char* name) {
        std::int64_t total = 0;
        for (const auto& [place, change] : moved[name]) total += std::abs(change);
        return total;
      };
      if (side == 0) {
        EXPECT_LE(by("cells"), keys) << trial;
        EXPECT_LE(by("sizes"), 1) << trial;
        EXPECT_LE(by("lengths"), records * std::clamp(hours, 1, 64)) << trial;
      } else {
        EXPECT_LE(by("matches") + (depth == 0 ? by("others") : 0), records) << trial;
        EXPECT_LE(by("others"), records * (depth + 1)) << trial;
      }
      most_cells = std::max(most_cells, by("cells"));
    }
  }
  EXPECT_GT(most_cells, 0);
}

INSTANTIATE_TEST_SUITE_P(People, Movement,
                         testing::Combine(testing::Values(1U, 2U, 3U), testing::Values(0, 5, 168)));

// Each count is padded at the whole of its epsilon, within the same range.
struct PadsForOne : SeenPeople {
  explicit PadsForOne(double times) : movement(times) {}
  std::uint64_t class_padding(Random& random, double epsilon, std::uint64_t range) override {
    return SeenPeople::class_padding(random, epsilon * movement, range);
  }

  double movement;
};

struct GivesSharedValueToOne : SeenPeople {
  bool keeps_shared_value(std::size_t holder) override { return holder == 0; }
};

struct ListsANodeTwice : SeenPeople {
  void review_nodes(std::vector<Node>& nodes) override {
    if (!nodes.empty())
      nodes.push_back({nodes[0].index, nodes[0].level, static_cast<std::uint16_t>(1 - nodes[0].group)});
  }
};

// The watcher's peer has `mechanism`, and gains `newcomer`.
double audit_people(Role watcher, const ListShape& shape, const std::shared_ptr<SeenPeople>& mechanism,
                    const EventRows& newcomer, int runs = 300) {
  const auto honest = std::make_shared<SeenPeople>();
  honest->name = "watcher";
  const bool sender_watches = watcher == Role::sender;
  const auto draw = [&](int world) {
    EventRows lists[] = {{{"p", {"a", "b"}, 0, "y"}}, {{"q", {"a", "b"}, 0}}};
    if (world == 1) std::ranges::copy(newcomer, std::back_inserter(lists[sender_watches ? 1 : 0]));
    const PeopleRun run(shape, lists[0], lists[1], sender_watches ? honest : mechanism,
                        sender_watches ? mechanism : honest);
    return sender_watches ? run.senders_view : run.receivers_view;
  };
  return epsilon_between(draw, runs, sender_watches ? shape.receiver.delta : 0);
}

const EventRows kStranger = {{"n", {"c", "d"}, 0}};
const EventRows kNamesake = {{"n", {"a", "b"}, 0}};

TEST(PeopleAudit, TheSendersViewKeepsToTheReceiversEpsilon) {
  const ListShape shape{2, 8, "last", 1000, {1, 1, 0.02}};
  for (const EventRows& newcomer : {kStranger, kNamesake})
    EXPECT_LE(audit_people(Role::sender, shape, std::make_shared<SeenPeople>(), newcomer), 1);
  EXPECT_GT(audit_people(Role::sender, shape, std::make_shared<PadsForOne>(16), kStranger), 1);
}

TEST(PeopleAudit, TheReceiversViewKeepsToTheSendersEpsilon) {
  const ListShape shape{2, 2, "last", 2};
  for (const EventRows& newcomer : {kStranger, kNamesake})
    EXPECT_LE(audit_people(Role::receiver, shape, std::make_shared<SeenPeople>(), newcomer, 200), 2);
  EXPECT_GT(audit_people(Role::receiver, shape, std::make_shared<ListsANodeTwice>(), kStranger, 200), 2);
}

TEST(PeopleAudit, CatchesASharedValueThatIsGivenToOneHolder) {
  const ListShape shape{1, 0, "last", 2};
  EXPECT_GT(audit_people(Role::receiver, shape, std::make_shared<GivesSharedValueToOne>(), kNamesake, 1800),
            2);
}

}  // namespace
}  // namespace dppsi::test
