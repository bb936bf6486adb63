// The parts of the run on oblivious transfer, against plain arithmetic and libsodium. It runs on ARM64 too.
#include <gtest/gtest.h>
#include <sodium.h>

#include <bitset>

#include "tests/support/ot_shard.hpp"

namespace dppsi::test {
namespace {

using Word = std::bitset<ot::kPlanes>;

Word word_of(const ot::Line& line) {
  Word word;
  for (std::size_t i = 0; i < word.size(); ++i) word[i] = line.bit(i) != 0;
  return word;
}

Word column_of(const ot::Planes& planes, std::size_t column) {
  Word word;
  for (std::size_t i = 0; i < word.size(); ++i)
    word[i] = ((planes.starts[i][column / 8] >> (column % 8)) & 1) != 0;
  return word;
}

Word generator() {
  return word_of(ot::bch_code().words[0]).reset(ot::kPlanes - 1);
}

TEST(OtCode, TheGeneratorHasTheStatedRoots) {
  std::vector<unsigned> powers = {1};
  while (powers.size() < 511)
    powers.push_back(powers.back() >= 256 ? (2 * powers.back() - 512) ^ 16 ^ 1 : 2 * powers.back());
  const Word terms = generator();
  const auto at_power = [&](std::size_t exponent) {
    unsigned value = 0;
    for (std::size_t i = 0; i < 511; ++i) value ^= terms[i] ? powers[exponent * i % 511] : 0;
    return value;
  };
  for (std::size_t exponent = 1; exponent <= 126; ++exponent) EXPECT_EQ(at_power(exponent), 0U) << exponent;
  EXPECT_NE(at_power(127), 0U);
  EXPECT_EQ(terms.count(), 191U);
  EXPECT_EQ(terms >> 426, Word(1));
}

TEST(OtHash, ShortMessagesHashAsInLibsodium) {
  Bytes bytes(300);
  Key().apply_stream(0, bytes);
  for (const std::size_t prefix : {0, 64}) {
    for (std::size_t size = 0; size < 200; ++size) {
      Digest expected;
      crypto_hash_sha256(expected.data(), bytes.data(), prefix + size);
      EXPECT_EQ(ShortHasher(ByteSpan(bytes).first(prefix))(ByteSpan(bytes).subspan(prefix, size)), expected);
    }
  }
}

TEST(OtHash, SoDoMessagesOfMixedLengthsSideBySide) {
  Bytes bytes(64 + 1000);
  Key().apply_stream(0, bytes);
  std::vector<ByteSpan> messages;
  std::vector<Digest> expected(777);
  for (std::size_t i = 0; i < expected.size(); ++i) {
    messages.push_back(ByteSpan(bytes).subspan(64 + i, i * 37 % 140));
    Bytes whole = copy_of(ByteSpan(bytes).first(64));
    append(whole, messages.back());
    crypto_hash_sha256(expected[i].data(), whole.data(), whole.size());
  }
  for (const ShaLanes lanes : usable_sha_lanes()) {
    std::vector<Digest> digests(messages.size());
    ShortHasher(ByteSpan(bytes).first(64), lanes).hash_each(messages, digests.data());
    EXPECT_EQ(digests, expected);
  }
}

class OtKernels : public testing::TestWithParam<const char*> {
 protected:
  static constexpr std::size_t kIds = 1500;

  void SetUp() override {
    ASSERT_TRUE(shard_.store.solve(hashes_, entries_));
    shard_.store.encode(kernels_, mechanism_, Key());
  }

  const ot::Kernels& kernels_ = ot::kernels_for(GetParam());
  const ot::Hashes hashes_{Digest{7}};
  std::vector<ot::Entry> entries_ = entries_of(hashes_, 0, kIds);
  Mechanism mechanism_;
  OtShard shard_{kIds, Key()};
};

TEST_P(OtKernels, PlanesAreThoseOfAPolynomialProduct) {
  const Word terms = generator();
  for (std::size_t column = 0; column < planes_of(shard_.shape).all_columns(); ++column) {
    Word product;
    for (std::size_t bit = 0; bit < ot::kValueBits; ++bit) {
      if (((shard_.store.own_plane(bit)[column / 8] >> (column % 8)) & 1) != 0) product ^= terms << bit;
    }
    product[ot::kPlanes - 1] = product.count() % 2 == 1;
    ASSERT_EQ(column_of(shard_.store.code_planes(), column), product) << column;
    if (column >= planes_of(shard_.shape).all_columns() - ot::kHidingColumns) {
      ASSERT_GE(product.count(), 128U);
    }
  }
}

TEST_P(OtKernels, DecodingAddsTheSelectedColumns) {
  shard_.mask();
  const ot::Planes& planes = shard_.store.code_planes();
  std::vector<ot::Row> rows(5);
  Key().apply_stream(1, writable_bytes(rows));
  const std::uint32_t starts[] = {0, 63, 64, 511,
                                  static_cast<std::uint32_t>(shard_.shape.columns - kBandBits)};
  std::vector<ot::Line> decoded(rows.size());
  kernels_.decode(planes, nullptr, rows.data(), starts, rows.size(), decoded.data());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    Word expected;
    for (std::size_t bit = 0; bit < kBandBits; ++bit) {
      if (((rows[i].band[bit / 64] >> (bit % 64)) & 1) != 0) expected ^= column_of(planes, starts[i] + bit);
    }
    EXPECT_EQ(word_of(decoded[i]), expected) << i;
  }
}

TEST_P(OtKernels, TokensAreEqualForStoredIdsAlone) {
  shard_.mask();
  const ot::Planes senders = shard_.unmask();
  std::vector<ot::Entry> own = entries_of(hashes_, 0, 2 * kIds);
  std::vector<ot::Entry> theirs = own;
  ot::TokenMaker{kernels_, hashes_, shard_.shape}.make(shard_.store.code_planes(), own);
  ot::TokenMaker{kernels_, hashes_, shard_.shape, &shard_.choices.words}.make(senders, theirs);
  for (std::size_t i = 0; i < own.size(); ++i) ASSERT_EQ(own[i].seed == theirs[i].seed, own[i].number < kIds);

  // The same on every machine.
  Block128 all{};
  for (const ot::Entry& entry : theirs) all = all ^ entry.seed;
  EXPECT_EQ(all, (Block128{6823591309584535358U, 72194744445682703U}));
}

TEST_P(OtKernels, ARowThatDependsOnOthersIsReported) {
  entries_.insert(entries_.begin(), entries_.front());
  EXPECT_FALSE(shard_.store.solve(hashes_, entries_));
}

INSTANTIATE_TEST_SUITE_P(Each, OtKernels, testing::Values("portable", "auto"));

}  // namespace
}  // namespace dppsi::test
