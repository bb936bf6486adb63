#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "host/sort/host_backend.hpp"
#include "host/sort/marks.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {
namespace {

// The parameter is the memory budget: none, so that everything spills, or plenty.
class Sorting : public testing::TestWithParam<std::uint64_t> {
 protected:
  // Records of varying length, scanned and sorted, and compared with the standard library's order.
  void expect_sorted(const std::vector<curve::Tag>& keys) {
    const RecordLayout layout{18, true};
    Sorter sorter(context_, layout);
    std::multiset<Bytes> expected;
    std::vector<Bytes> batches(7);
    for (const curve::Tag& key : keys) {
      const auto length = static_cast<std::uint16_t>(generator_() % 90);
      Bytes record = random_bytes(generator_, 18 + length);
      store(record.data(), key);
      store(&record[16], length);
      append(batches[generator_() % batches.size()], record);
      expected.insert(record);
    }
    workers_.for_each(batches.size(), [&](std::size_t i) { sorter.add(batches[i]); });
    sorter.share();

    std::vector<Uint128> scanned;
    std::mutex mutex;
    sorter.for_distinct_keys([&](std::span<const curve::Tag> some) {
      const std::lock_guard lock(mutex);
      std::ranges::transform(some, std::back_inserter(scanned), as_number);
    });

    const auto copy = [&](const SortedRun& run) {
      Bytes bytes;
      run.for_each([&](const std::uint8_t* record) { append(bytes, {record, layout.size_of(record)}); });
      EXPECT_EQ(bytes.size(), run.bytes);
      return std::pair(bytes, run.continues);
    };
    std::multiset<Bytes> seen;
    std::vector<Uint128> order;
    Sorter::Scan scan = sorter.drain();
    for (auto runs = scan.next(copy); !runs.empty(); runs = scan.next(copy)) {
      for (const auto& [bytes, continues] : runs) {
        EXPECT_LE(bytes.size(), context_.window_bytes);
        EXPECT_EQ(continues, !order.empty() && order.back() == as_number(load<curve::Tag>(bytes.data())));
        layout.for_each(ByteSpan(bytes), [&](ByteSpan record) {
          order.push_back(as_number(load<curve::Tag>(record.data())));
          seen.insert(copy_of(record));
        });
      }
    }
    EXPECT_TRUE(std::ranges::is_sorted(order));
    EXPECT_TRUE(seen == expected);
    std::ranges::sort(scanned);
    order.erase(std::unique(order.begin(), order.end()), order.end());
    EXPECT_TRUE(scanned == order);
  }

  Generator generator_{1};
  RunOptions options_;
  Team team_;
  Monitor monitor_{options_, team_};
  Workers workers_{8};
  Storage storage_{GetParam(), testing::TempDir()};
  SortContext context_{storage_, workers_, host_sort_backend(), team_, monitor_, 64 * kKiB};
};

TEST_P(Sorting, OrdersRandomKeys) {
  for (const std::size_t count : {0, 1, 3000, 20000}) {
    std::vector<curve::Tag> keys(count);
    for (curve::Tag& key : keys) key = {generator_(), generator_()};
    expect_sorted(keys);
  }
  EXPECT_EQ(storage_.bytes_spilled() > 0, GetParam() == 0);
}

TEST_P(Sorting, OrdersKeysThatCrowdOnePartitionOrRepeat) {
  std::vector<curve::Tag> keys(8000, {5, 5});
  for (int i = 0; i < 12000; ++i) keys.push_back({generator_() >> (8 + generator_() % 56), generator_() % 4});
  expect_sorted(keys);
}

TEST_P(Sorting, OrdersAPartitionThatNeedsLongRadixKeys) {
  context_.window_bytes = kMiB;
  std::vector<curve::Tag> keys(9000);
  for (curve::Tag& key : keys) key = {generator_() >> 8, generator_()};
  expect_sorted(keys);
}

TEST_P(Sorting, MarksOfManyThreadsShareTheirBytes) {
  constexpr std::size_t kBound = 400000;
  Marks marks(context_, kBound);
  workers_.for_each(7, [&](std::size_t bit) {
    std::vector<std::uint64_t> numbers;
    for (std::uint64_t number = bit; number < kBound; number += 8) numbers.push_back(number);
    marks.add(numbers);
  });
  EXPECT_TRUE(marks.bits(0, kBound) == Bytes(kBound / 8, 0x7f));
}

TEST_P(Sorting, MarksComeBackAsBitsAcrossWindows) {
  // With no budget, the bits do not fit the window either.
  if (GetParam() > 0) context_.window_bytes = kMiB;
  Marks marks(context_, 2000000);
  std::set<std::uint64_t> expected;
  for (int i = 0; i < 20000; ++i) marks.add({&*expected.insert(generator_() % 2000000).first, 1});
  for (std::uint64_t first = 0, count = 1; first < 2100000;
       first += count, count = 1 + generator_() % 90000) {
    const Bytes bits = marks.bits(first, count);
    std::vector<std::uint64_t> found;
    for (std::uint64_t i = 0; i < bits.size() * 8; ++i) {
      if (bit_at(bits, i)) found.push_back(first + i);
    }
    ASSERT_EQ(found, std::vector(expected.lower_bound(first), expected.lower_bound(first + count)));
  }
}

INSTANTIATE_TEST_SUITE_P(Budgets, Sorting, testing::Values(0, 256 * kMiB));

// With 14 spread bits and one far key, the first 16 bits tell almost none apart.
TEST(HostSort, OrdersKeysWhoseFirstBitsTieSeldomOrNearlyAlways) {
  for (const std::uint32_t spread : {0xffffffU, 0x3fffU}) {
    std::vector<std::uint32_t> given = {spread << 8 | 1U << 31};
    for (std::uint32_t i = 1; i < 20000; ++i)
      given.push_back(((i * 2654435761U) >> 8 & spread) << (spread >> 21));
    std::vector<std::uint32_t> keys = given;
    std::vector<std::uint32_t> order(keys.size());
    host_sort_backend().permute(keys, order);
    for (std::size_t i = 0; i < keys.size(); ++i) ASSERT_EQ(keys[i], given[order[i]]);
    std::ranges::sort(given);
    EXPECT_EQ(keys, given);
  }
}

TEST(Spill, FileIsPrivateNamelessAndUnreadable) {
  namespace fs = std::filesystem;
  Storage storage(0, testing::TempDir());
  Tape tape(storage);
  const std::string_view id = "alice@example.com";
  for (int i = 0; i < 5000; ++i) tape.append(range_bytes(id), id.size());
  int files = 0;
  for (const auto& handle : fs::directory_iterator("/proc/self/fd")) {
    if (!fs::is_regular_file(handle) || fs::hard_link_count(handle) > 0 ||
        fs::file_size(handle) < kChunkBytes)
      continue;
    ++files;
    std::stringstream content;
    content << std::ifstream(handle.path()).rdbuf();
    EXPECT_EQ(content.str().find("alice"), std::string::npos);
    EXPECT_EQ(fs::status(handle).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  }
  EXPECT_EQ(files, 1);
  Bytes scratch;
  EXPECT_TRUE(as_text(tape.read(0, scratch)).starts_with(id));
}

}  // namespace
}  // namespace dppsi::test
