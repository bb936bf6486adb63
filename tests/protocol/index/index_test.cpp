// The index's parts against libsodium, and against a reader that knows only docs/design/index.md.
#include <gtest/gtest.h>
#include <sodium.h>

#include "host/engine/gpu/gpu_engine.hpp"
#include "host/engine/suite.hpp"
#include "protocol/index/index_file.hpp"
#include "protocol/index/match/unmasking.hpp"
#include "tests/cuda/fake_runtime.hpp"
#include "tests/support/indexes.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {
namespace {

curve::Point hashed_id(const std::string& id) {
  return hash_to_curve(range_bytes('\0' + id), curve::kProtocolDomain);
}

std::uint64_t value_by_the_docs(const Bytes& index, const Bytes& secret, const std::string& id) {
  const auto word = [&](std::size_t at) { return load<std::uint64_t>(&index.at(at)); };
  const auto hash = [](std::size_t size, const char* personal, Bytes first, ByteSpan second) {
    append(first, second);
    Bytes out(size);
    crypto_generichash_blake2b_salt_personal(out.data(), size, first.data(), first.size(), nullptr, 0,
                                             nullptr, reinterpret_cast<const unsigned char*>(personal));
    return out;
  };
  const std::uint64_t shards = word(24);
  const std::uint64_t columns = word(32);
  const std::uint64_t bits = word(40);
  const curve::Point point = x25519(load<curve::Scalar>(&secret[48]), hashed_id(id));
  const Bytes token = hash(32, "dppsi-idx1-token", copy_of(range_bytes('\0' + id)), value_bytes(point));
  const Bytes row = hash(48, "dppsi-idx1-band.", Bytes(&index[80], &index[112]), token);
  const auto shard = static_cast<std::uint64_t>(Uint128{load<std::uint64_t>(&row[32])} * shards >> 64);
  const auto start =
      static_cast<std::uint64_t>(Uint128{load<std::uint64_t>(&row[40])} * (columns - 255) >> 64);
  std::uint64_t value = 0;
  for (std::uint64_t column = start; column < start + 256; ++column) {
    if (((row[(column - start) / 8] >> ((column - start) % 8)) & 1) == 0) continue;
    for (std::uint64_t bit = 0; bit < bits; ++bit)
      value ^=
          ((word(144 + 8 * ((shard * (columns / 64 + 1) + column / 64) * bits + bit)) >> (column % 64)) & 1)
          << bit;
  }
  return value;
}

TEST(Index, UnmaskingEqualsLibsodiumOnEveryEngine) {
  const Workers workers(1);
  FakeRuntime runtime(1);
  std::vector<std::unique_ptr<Engine>> engines;
  engines.push_back(make_gpu_engine(&runtime, {}, SIZE_MAX));
  for (const EngineInfo& info : list_engines()) {
    std::string note;
    if (info.available) engines.push_back(choose_engine({info.name}, workers, note));
  }
  for (std::uint64_t trial = 0; trial < 24; ++trial) {
    const Blinding blinding = blinding_from(Key().derive("trial", trial));
    const Key other = Key().derive("other", trial);
    const curve::Point plain = hashed_id("id" + std::to_string(trial));
    const curve::Point masked = x25519(other.scalar(), x25519(blinding.mask.scalar(), plain));
    EXPECT_EQ(x25519(blinding.unmask.scalar(), masked), x25519(other.scalar(), plain));
    for (const auto& engine : engines) {
      curve::Point unmasked{};
      engine->mask_points(blinding.unmask.scalar(), &masked, 1, &unmasked);
      EXPECT_EQ(unmasked, x25519(other.scalar(), plain)) << engine->name();
    }
  }
}

TEST(Index, EveryRowGetsItsValueWithAnyWindow) {
  struct Numbered : Mechanism {
    void draw_values(Random&, const ValueRule&, std::span<std::uint64_t> values) override {
      std::ranges::fill(values, 0x5a3);
    }
  } mechanism;
  Storage storage(0, testing::TempDir());
  const OkvsShape shape = index_shape(3000, {16, 1});
  std::vector<BandRow> rows;
  rows.reserve(shape.size);
  for (std::uint64_t i = 0; i < shape.size; ++i) rows.push_back(band_row(shape, {}, value_bytes(i), {}));
  Tape tape(storage);
  tape.append(range_bytes(rows), sizeof(BandRow));
  for (const std::size_t window : {shape.columns, shape.columns / 2, std::size_t{445}, std::size_t{100}}) {
    const std::vector<std::uint64_t> table =
        ShardSolver{shape, mechanism, Key(), storage, window}.solve(0, tape);
    EXPECT_EQ(std::ranges::count(rows, 0x5a3U,
                                 [&](const BandRow& row) {
                                   return look_up(&table[std::size_t{row.start} / 64 * 16], 16, row.band,
                                                  row.start);
                                 }),
              3000)
        << window;
  }
}

TEST(Index, ADependentRowIsDropped) {
  Eliminator<std::uint64_t> eliminator(10);
  EXPECT_TRUE(eliminator.add(0, {6, 0, 0, 1}, 1));
  EXPECT_TRUE(eliminator.add(1, {1}, 2));
  EXPECT_FALSE(eliminator.add(0, {4, 0, 0, 1}, 7));
  EXPECT_FALSE(eliminator.add(3, {}, 7));
}

TEST(Index, ParametersKeepTheOddsWithinEpsilon) {
  const ValueRule usual = value_rule({3}, false);
  EXPECT_EQ(std::pair(usual.bits, usual.yes_values), std::pair(8UL, 13UL));
  EXPECT_NEAR(usual.response().p_x, 0.9527, 1e-4);
  for (int hundredths = 1; hundredths <= 2000; ++hundredths) {
    const double epsilon = hundredths / 100.0;
    const ValueRule rule = value_rule({epsilon}, false);
    const long double miss = std::ldexp(static_cast<long double>(rule.miss_threshold), -64);
    const long double q = rule.response().q;
    EXPECT_LE(std::max(std::log((1 - miss) / q), std::log((1 - q) / miss)), epsilon + 1e-15L);
    EXPECT_LE(q * (1 + std::exp(epsilon)), 1.1);
  }
}

TEST(Index, AMatchAgreesWithAReaderOfTheDocsWhenTheGpuPipelineBuilt) {
  const IndexFolder folder;
  FakeRuntime runtime(2);
  SenderOptions options{.privacy = {5}};
  options.run.pad_to = 2 * kIndexShardIds + 1;
  folder.build(numbered_ids(0, 150), options,
               {.make_engine = [&](const Workers&) { return make_gpu_engine(&runtime, {}, SIZE_MAX); }});
  const std::vector<std::string> asked = numbered_ids(100, 100);
  const Bytes index = folder.read("index");
  std::vector<std::uint64_t> expected;
  for (std::size_t row = 0; row < asked.size(); ++row) {
    if (value_by_the_docs(index, folder.read("secret"), asked[row]) < load<std::uint64_t>(&index[48]))
      expected.push_back(row);
  }
  EXPECT_NEAR(static_cast<double>(expected.size()), 50, 6);
  EXPECT_EQ(folder.match(asked).rows, expected);
}

}  // namespace
}  // namespace dppsi::test
