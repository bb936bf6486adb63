// A list's sample and order, against libsodium called directly. Stored runs rely on both.
#include "protocol/party/list.hpp"

#include <gtest/gtest.h>
#include <sodium.h>

#include <map>
#include <set>

#include "host/sort/host_backend.hpp"

namespace dppsi::test {
namespace {

class Listing : public testing::Test {
 protected:
  static constexpr std::size_t kIds = 6000;

  // Every id comes twice, and half are sampled.
  void SetUp() override {
    list_.sample_at(0.5);
    const RowFormat& format = list_.format();
    for (std::size_t number = 0; number < 2 * kIds; ++number) {
      const std::string id = std::to_string(number % kIds);
      Bytes row(format.row_size(id.size()));
      format.write_row(row.data(), number, Domain::id, id);
      list_.add(row);
    }
  }

  std::vector<std::string> entries() {
    const std::uint64_t count = list_.add_decoys(0)[0];
    std::vector<std::string> all;
    for (Sorter::Scan scan = list_.drain(); const auto part = scan.next_part(0);) {
      const MessageBatch batch = list_.make_piece(*part).ids;
      for (std::size_t i = 0; i < batch.size(); ++i)
        all.emplace_back(
            as_text(batch.bytes).substr(batch.offsets[i], batch.offsets[i + 1] - batch.offsets[i]));
    }
    EXPECT_EQ(all.size(), count);
    return all;
  }

  std::vector<std::string> expected_entries() const {
    std::map<std::array<std::uint64_t, 2>, std::string> sample;
    for (std::size_t number = 0; number < kIds; ++number) {
      const std::string message = '\0' + std::to_string(number);
      std::uint8_t key[16];
      std::uint8_t coin[8];
      crypto_shorthash_siphashx24(key, range_bytes(message).data(), message.size(),
                                  seed_.derive("order").bytes().data());
      crypto_shorthash_siphash24(coin, key, sizeof key, seed_.derive("sample").bytes().data());
      if (coin[7] < 128) sample[load<std::array<std::uint64_t, 2>>(key)] = message;
    }
    std::vector<std::string> ordered;
    ordered.reserve(sample.size());
    for (const auto& [key, message] : sample) ordered.push_back(message);
    return ordered;
  }

  RunOptions options_;
  Team team_;
  Monitor monitor_{options_, team_};
  Workers workers_{2};
  Storage storage_{64 * kMiB, testing::TempDir()};
  Mechanism mechanism_;
  Key seed_ = Key().derive("a fixed seed");
  List list_{
      {storage_, workers_, host_sort_backend(), team_, monitor_, kMiB}, seed_, {}, mechanism_, true, false};
};

TEST(SipHasher, GivesLibsodiumsHashesAtEveryLength) {
  const Key key = Key().derive("siphash");
  Bytes text(2000);
  key.apply_stream(0, text);
  for (const std::size_t size : {8, 16}) {
    std::vector<std::array<std::uint8_t, 16>> hashes(1503);
    const auto message = [&](std::size_t i) { return ByteSpan(text).subspan(i, i * 7 % 150); };
    SipHasher hasher(key, size);
    for (std::size_t i = 0; i < hashes.size(); ++i) hasher.add(message(i), &hashes[i]);
    hasher.finish();
    for (std::size_t i = 0; i < hashes.size(); ++i) {
      std::array<std::uint8_t, 16> expected{};
      (size == 8 ? crypto_shorthash_siphash24 : crypto_shorthash_siphashx24)(
          expected.data(), message(i).data(), message(i).size(), key.bytes().data());
      ASSERT_EQ(hashes[i], expected) << i;
    }
  }
}

TEST_F(Listing, SampleAndOrderFollowFromTheSeed) {
  const List::Census census = list_.count();
  const std::vector<std::string> expected = expected_entries();
  EXPECT_EQ(census.ids, kIds);
  EXPECT_EQ(census.sampled, expected.size());
  EXPECT_TRUE(entries() == expected);
}

TEST_F(Listing, ASecondDrawIsIndependentOfTheFirst) {
  list_.count();
  const List::Census census = list_.sample_again();
  const std::vector<std::string> second = entries();
  const std::vector<std::string> ordered = expected_entries();
  const std::set first(ordered.begin(), ordered.end());
  const auto both = std::ranges::count_if(second, [&](const std::string& id) { return first.contains(id); });
  EXPECT_EQ(census.sampled, second.size());
  EXPECT_NEAR(second.size(), kIds * 0.5, 200);
  EXPECT_NEAR(both, kIds * 0.25, 200);
}

}  // namespace
}  // namespace dppsi::test
