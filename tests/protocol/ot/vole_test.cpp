// Silent VOLE against plain arithmetic, and each width of vector against the portable code. It runs on ARM64
// too.
#include <gtest/gtest.h>

#include "protocol/ot/store.hpp"
#include "protocol/ot/vole/tokens.hpp"
#include "tests/support/ot_shard.hpp"
#include "tests/support/vole_pair.hpp"

namespace dppsi::test {
namespace {

using vole::Element;
using vole::Pair;

constexpr Pair kSecretPair = {0xfedcba9876543211, 0x8badf00ddeadbeef};

Pair times(Element factor, Pair pair) {
  Pair product{};
  for (; factor != 0; factor >>= 1) {
    if (factor % 2 == 1) product = product ^ pair;
    for (Element& half : pair) half = half * 2 ^ (half >> 63) * 0b11011;
  }
  return product;
}

template <class Value>
std::vector<Value> random_values(std::size_t count, std::uint64_t stream) {
  std::vector<Value> values(count);
  Key().apply_stream(stream, writable_bytes(values));
  return values;
}

struct Columns {
  Columns(VolePair& both, std::uint64_t first, std::size_t count) : b(count), c(count), a(count) {
    both.sender->columns(first, b, nullptr);
    both.receiver->columns(first, c, a.data());
  }

  std::vector<Pair> b;
  std::vector<Pair> c;
  std::vector<Element> a;
};

TEST(VoleKernels, MultiplyAsTheFieldDoes) {
  for (const vole::Kernels* kernels : vole::usable_kernels()) {
    for (const Pair factor : {kSecretPair, Pair{UINT64_MAX, 1}, Pair{0, Element{1} << 63}}) {
      std::vector<Element> elements = random_values<Element>(103, 0);
      std::ranges::copy(std::array<Element, 4>{0, 1, UINT64_MAX, Element{1} << 63}, elements.begin());
      const std::vector<Pair> before = random_values<Pair>(elements.size(), 1);
      std::vector<Pair> pairs = before;
      kernels->add_multiples(factor, elements.data(), elements.size(), pairs.data());
      for (std::size_t i = 0; i < pairs.size(); ++i)
        ASSERT_EQ(pairs[i], before[i] ^ times(elements[i], factor)) << kernels->name << " " << i;
    }
  }
}

TEST(VoleKernels, DecodingAddsTheSelectedColumns) {
  const std::vector<Pair> columns = random_values<Pair>(3000 + kBandBits + vole::kMostLanes, 0);
  const std::vector<std::uint32_t> starts = {0, 0, 1, 2, 3, 4, 259, 263, 264, 520, 521, 1500, 2999, 3000};
  const std::vector<ot::Row> rows = random_values<ot::Row>(starts.size(), 1);
  std::vector<Pair> expected(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t bit = 0; bit < kBandBits; ++bit) {
      if (((rows[i].band[bit / 64] >> (bit % 64)) & 1) != 0)
        expected[i] = expected[i] ^ columns[starts[i] + bit];
    }
  }
  for (const vole::Kernels* kernels : vole::usable_kernels()) {
    std::vector<Pair> decoded(rows.size());
    kernels->decode(columns.data(), rows.data(), starts.data(), rows.size(), decoded.data());
    EXPECT_EQ(decoded, expected) << kernels->name;
  }
}

// Everything that the other loops give, for trees of that height.
Bytes outputs_of(const vole::Kernels& kernels, unsigned levels) {
  const std::size_t count = std::size_t{1} << levels;
  const std::vector<Pair> secrets = random_values<Pair>(2048, 0);
  Bytes all;
  for (vole::Tree tree : random_values<vole::Tree>(4, 1)) {
    tree.place %= count;
    std::vector<Pair> pairs(count);
    std::vector<Pair> sums(std::size_t{2} * levels);
    std::vector<Element> elements(count);
    kernels.grow(Digest{9, 8, 7}, levels, tree, pairs.data(), sums.data());
    kernels.mix({5, 6}, 8 * tree.place, count, {secrets.data(), 2048}, pairs.data(), nullptr);
    append(all, range_bytes(sums));
    append(all, range_bytes(pairs));
    kernels.grow_punctured(Digest{9, 8, 7}, levels, tree, pairs.data(), elements.data());
    kernels.mix({5, 6}, 8 * tree.place, count, {secrets.data(), 1024}, pairs.data(), elements.data());
    append(all, range_bytes(elements));
    append(all, range_bytes(kernels.weigh({3, 4}, tree.place, count, pairs.data())));
  }
  return all;
}

TEST(VoleKernels, EachWidthGivesThePortableBytes) {
  for (const vole::Round& round : vole::kRounds) {
    const Bytes expected = outputs_of(vole::kPortable, round.levels);
    for (const vole::Kernels* kernels : vole::usable_kernels())
      EXPECT_TRUE(outputs_of(*kernels, round.levels) == expected) << kernels->name << " " << round.levels;
  }
}

TEST(VoleKernels, TokensAreEqualForStoredIdsAlone) {
  constexpr std::size_t kIds = 1500;
  const ot::StoreShape shape(kIds);
  const ot::Hashes hashes(Digest{7});
  const vole::Kernels& fastest = vole::kernels_for("auto");
  VolePair both(shape.columns + vole::kMostLanes, vole::kPortable, fastest, Key(), Key().derive("bits"),
                kSecretPair);
  const auto [expected, sent] = both.run();
  ASSERT_EQ(expected, sent);
  Columns columns(both, 0, shape.columns + vole::kMostLanes);
  std::vector<Element> store = random_values<Element>(shape.columns, 0);
  ASSERT_TRUE(ot::Store<Element>(shape, UINT64_MAX).solve(hashes, entries_of(hashes, 0, kIds), store.data()));
  for (std::size_t i = 0; i < store.size(); ++i)
    columns.b[i] = columns.b[i] ^ times(store[i] ^ columns.a[i], kSecretPair);

  std::vector<ot::Entry> own = entries_of(hashes, 0, 2 * kIds);
  std::vector<ot::Entry> theirs = own;
  vole::TokenMaker(fastest, hashes, shape).make(columns.c.data(), own);
  vole::TokenMaker(vole::kPortable, hashes, shape, &kSecretPair).make(columns.b.data(), theirs);
  for (std::size_t i = 0; i < own.size(); ++i) ASSERT_EQ(own[i].seed == theirs[i].seed, own[i].number < kIds);

  // The same on every machine.
  Block128 all{};
  for (const ot::Entry& entry : theirs) all = all ^ entry.seed;
  EXPECT_EQ(all, (Block128{16951514912815104047U, 11560959029188222320U}));
}

// The most columns that one, two, three and four rounds give.
constexpr std::uint64_t kMostColumns[] = {9280, 24 + 68096, 24 + 1310720, 24 + 1242624 + 1310720};

TEST(VoleRounds, EachOutputAndTransferHasOneUse) {
  for (std::size_t count = 1; const std::uint64_t most : kMostColumns) {
    for (const std::uint64_t columns : {most - 1, most, most + 1}) {
      const std::vector<vole::Round> rounds = vole::rounds_for(columns);
      ASSERT_EQ(rounds.size(), count + (columns > most ? 1 : 0));
      std::uint64_t column = 0;
      std::uint64_t transfer = std::uint64_t{64} * 2186;
      for (std::size_t i = 0; i < rounds.size(); ++i) {
        EXPECT_EQ(rounds[i].first_column, column);
        EXPECT_EQ(rounds[i].first_transfer, transfer);
        EXPECT_GE(rounds[i].feeds, i + 1 < rounds.size() ? rounds[i + 1].inputs() : 0);
        column += rounds[i].outputs() - rounds[i].feeds;
        transfer += rounds[i].trees * rounds[i].levels;
      }
      EXPECT_LT(column - columns, 1U << rounds.back().levels);
      EXPECT_GE(vole::batches_for(rounds).shards * vole::batches_for(rounds).columns, transfer);
    }
    ++count;
  }
}

// Each tree's last message is its input's b plus its leaves. So if no two of all the columns' b and those
// inputs' b are equal, no output served twice. `overlap` makes the pieces overlap, as a fault would.
bool serves_once(std::uint64_t count, std::uint64_t overlap = 0) {
  const vole::Kernels& kernels = vole::kernels_for("auto");
  VolePair both(count, kernels, kernels, Key(), Key().derive("bits"), kSecretPair);
  std::vector<std::uint64_t> seen;
  const auto [expected, sent] = both.run([&](std::size_t round, const Bytes& trees) {
    const vole::Round& own = both.rounds[round];
    std::vector<Pair> roots(own.trees);
    both.roots.apply_stream(round, writable_bytes(roots));
    for (std::uint64_t tree = 0; tree < own.trees; ++tree) {
      Pair leaves[1U << vole::kMostLevels];
      Pair sums[2 * vole::kMostLevels];
      const Digest keys = ot::labelled_hasher("dppsi-vole1-tree", Digest{1})(value_bytes(Pair{round, tree}));
      kernels.grow(keys, own.levels, {.root = roots[tree]}, leaves, sums);
      seen.push_back(load<std::uint64_t>(&trees[(tree + 1) * own.tree_bytes() - sizeof(Pair)]) ^
                     sums[2 * own.levels - 2][0] ^ sums[2 * own.levels - 1][0]);
    }
  });
  EXPECT_EQ(expected, sent);
  const std::uint64_t piece = ot::StoreShape(1U << 20).columns;
  for (std::uint64_t first = 0; first < count; first += piece - overlap) {
    Columns columns(both, first, std::min(piece, count - first));
    kernels.add_multiples(kSecretPair, columns.a.data(), columns.a.size(), columns.c.data());
    EXPECT_EQ(std::memcmp(columns.b.data(), columns.c.data(), range_bytes(columns.b).size()), 0) << first;
    for (const Pair& pair : columns.b) seen.push_back(pair[0]);
  }
  std::vector<std::uint64_t> slots(std::bit_ceil(2 * seen.size()));
  for (const std::uint64_t value : seen) {
    std::size_t slot = value % slots.size();
    for (; slots[slot] != 0; slot = (slot + 1) % slots.size()) {
      if (slots[slot] == value) return false;
    }
    slots[slot] = value;
  }
  return true;
}

TEST(VoleRounds, NoOutputServesTwiceOnEitherSideOfABoundary) {
  for (const std::uint64_t most : std::span(kMostColumns).first(3)) {
    EXPECT_TRUE(serves_once(most)) << most;
    EXPECT_TRUE(serves_once(most + 1)) << most;
  }
  EXPECT_FALSE(serves_once(100000, 1));
}

// A sender that spoils one side's sum bets that the receiver opens the other.
TEST(VoleCheck, CatchesASpoiledLevelExactlyWhenTheReceiverOpensIt) {
  const vole::Kernels& kernels = vole::kernels_for("auto");
  for (std::size_t round = 0; round < 3; ++round) {
    int caught = 0;
    for (std::uint64_t run = 0; run < 12; ++run) {
      VolePair both(round == 0 ? 300 : kMostColumns[round - 1] + 1, kernels, kernels,
                    Key().derive("run", run), Key().derive("bits", run), kSecretPair);
      const vole::Round& own = both.rounds[round];
      const std::uint64_t level = run % own.levels;
      const auto [expected, sent] = both.run([&](std::size_t now, Bytes& trees) {
        trees[(2 * level + run % 2) * sizeof(Pair)] ^= now == round ? 1 : 0;
      });
      const bool opens = both.of_receiver.read(own.first_transfer + level, 1)[1][0] == run % 2;
      EXPECT_EQ(expected != sent, opens) << round << " " << run;
      caught += opens ? 1 : 0;
    }
    EXPECT_TRUE(caught > 0 && caught < 12);
  }
}

}  // namespace
}  // namespace dppsi::test
