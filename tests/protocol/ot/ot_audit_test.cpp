// Both parties' views in the run on oblivious transfer. The base transfers are left out, so that there can be
// thousands of runs.
#include <gtest/gtest.h>

#include "protocol/ot/answer_okvs.hpp"
#include "protocol/ot/vole/tokens.hpp"
#include "tests/support/okvs_audit.hpp"
#include "tests/support/ot_shard.hpp"

namespace dppsi::test {
namespace {

// The receiver knows every token.
template <std::vector<ot::Entry> (*tokens_of)(const ot::Hashes&, std::uint64_t, std::uint64_t)>
OkvsView ot_table(Mechanism& mechanism, const ValueRule& values, const Digest& salt, int first_id) {
  static Storage storage(kMiB, "");
  static const Workers workers(1);
  const OkvsShape shape = okvs_shape(3, values, ot::kSharding);
  const ot::Hashes hashes(salt);
  ot::OkvsMaker maker(shape, hashes.store_key(), mechanism, storage);
  for (int id = first_id; id < 3; ++id) maker.add(tokens_of(hashes, id, 1));
  maker.solve(1, workers);
  OkvsView view{std::vector<std::uint64_t>(shape.shard_words()),
                ot::OkvsLookup(shape, maker.key(), maker.okvs()).values_of(tokens_of(hashes, 0, 1))[0]};
  maker.okvs().copy(0, writable_bytes(view.words));
  return view;
}

// With a store of zeros, which a cheating receiver may send.
std::vector<ot::Entry> vole_tokens(const ot::Hashes& hashes, std::uint64_t first, std::uint64_t count) {
  static const ot::StoreShape shape(3);
  static const std::vector<ot::vole::Pair> zeros(shape.columns + ot::vole::kMostLanes);
  std::vector<ot::Entry> entries = entries_of(hashes, first, count);
  ot::vole::TokenMaker(ot::vole::kernels_for("auto"), hashes, shape).make(zeros.data(), entries);
  return entries;
}

INSTANTIATE_TEST_SUITE_P(Ot, OkvsAudit, testing::Values(ot_table<entries_of>));
INSTANTIATE_TEST_SUITE_P(Vole, OkvsAudit, testing::Values(ot_table<vole_tokens>));

// The sender picks the salt and the challenge, and here keeps them the same. It sees Q and the store's sums.
template <class Variant>
double audit_senders_view() {
  constexpr int kRuns = 150;
  const ot::Hashes hashes(Digest{1});
  Variant mechanism;
  Events events[2];
  for (const int world : {0, 1}) {
    for (int run = 0; run < kRuns; ++run) {
      OtShard shard(3, mechanism.fresh_key());
      shard.store.solve(hashes, entries_of(hashes, world, 3));
      shard.store.encode(ot::kernels_for("auto"), mechanism, mechanism.fresh_key());
      ot::PlaneSums sums(Digest{2}, planes_of(shard.shape).plane_bytes());
      sums.add(0, 0, ot::kValueBits, [&](std::size_t bit) { return shard.store.own_plane(bit); });
      shard.mask();
      const Bytes sent = shard.messages[0];
      const ot::Planes planes = shard.unmask();
      for (std::size_t i = 0; i < 8; ++i) {
        const auto note = [&](const char* what, std::uint64_t bits) {
          ++events[world][what + std::to_string(i) + " is " + std::to_string(bits % 4)];
        };
        note("sum ", sums.sums()[i][0]);
        note("U ", sent[i * planes.bytes]);
        note("Q ", planes.starts[i][0]);
        note("U and Q ", sent[i * planes.bytes] ^ planes.starts[i][0]);
      }
    }
  }
  return least_epsilon(events, kRuns, 0);
}

TEST(OtAudit, TheSendersViewShowsNothingOfTheReceiversIds) {
  EXPECT_EQ(audit_senders_view<Seeded>(), 0);
}

TEST(OtAudit, CatchesAStoreWithNoHidingColumns) {
  EXPECT_GT(audit_senders_view<ZeroFreeColumns>(), 1);
}

}  // namespace
}  // namespace dppsi::test
