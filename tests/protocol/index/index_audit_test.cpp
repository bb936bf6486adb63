// The index's rates, and its privacy against an observer who has the secret and so knows every id's row.
#include <gtest/gtest.h>

#include "protocol/index/build/pending_build.hpp"
#include "protocol/index/index_file.hpp"
#include "tests/support/indexes.hpp"
#include "tests/support/okvs_audit.hpp"

namespace dppsi::test {
namespace {

OkvsView index_table(Mechanism& mechanism, const ValueRule& values, const Digest& salt, int first_id) {
  static Storage storage(kMiB, "");
  const OkvsShape shape = index_shape(3, values);
  const auto row_of = [&](int id) { return band_row(shape, salt, value_bytes(id), {}); };
  Tape rows(storage);
  for (int id = first_id; id < 3; ++id) rows.append(value_bytes(row_of(id)), sizeof(BandRow));
  OkvsView view{ShardSolver{shape, mechanism, mechanism.fresh_key(), storage, shape.columns}.solve(0, rows)};
  view.value = look_up(view.words.data(), 8, row_of(0).band, row_of(0).start);
  return view;
}

INSTANTIATE_TEST_SUITE_P(Index, OkvsAudit, testing::Values(index_table));

// Whole builds, without the curve so that they can be large.
TEST(IndexRates, MembersAndOthersGetAYesAtTheStatedRates) {
  constexpr std::uint64_t kIds = 50000;
  const std::vector<std::string> ids = numbered_ids(0, 2 * kIds);
  for (const double epsilon : {0.1, 0.5, 1.0, 3.0, 6.0, 10.0}) {
    const IndexFolder folder;
    const auto mechanism = std::make_shared<Seeded>();
    SenderOptions options{.privacy = {epsilon}};
    options.run.engine.threads = 1;
    const Response stated = folder
                                .build({ids.begin(), ids.begin() + kIds}, options,
                                       {.mechanism = mechanism, .make_engine = bench::make_null_engine})
                                .index.response;
    const IndexFile index(folder.path("index"), Workers(1));
    const auto secret = load<curve::Scalar>(&folder.read("secret")[48]);
    double yes[2] = {};
    for (std::uint64_t i = 0; i < ids.size(); ++i) {
      const std::string message = '\0' + ids[i];
      const curve::Point point = bench::null::masked(secret, bench::null::hash(range_bytes(message)));
      const IndexHead& head = index.head();
      if (index.value_of(band_row(head.shape, head.salt, range_bytes(message), point)) <
          head.shape.values.yes_values)
        ++yes[i / kIds];
    }
    for (const auto& [count, rate] : {std::pair(yes[0], stated.p_x), {yes[1], stated.q}})
      EXPECT_NEAR(count, kIds * rate, 4.5 * std::sqrt(kIds * rate * (1 - rate)) + 1) << epsilon;
    EXPECT_NEAR(stated.q, 1 / (1 + std::exp(epsilon)), 0.1 * stated.q);
  }
}

}  // namespace
}  // namespace dppsi::test
