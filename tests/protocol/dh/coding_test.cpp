// The tag code, and the samplers of noise.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "host/random/noise.hpp"
#include "host/sort/sorter.hpp"
#include "protocol/dh/messages.hpp"
#include "protocol/dh/tag_code.hpp"
#include "protocol/privacy/accountant.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {
namespace {

TEST(TagCode, RoundTripsAtEveryWidth) {
  Generator generator(1);
  for (int sender_log = 0; sender_log <= 40; sender_log += 4) {
    for (int receiver_log = 0; receiver_log <= 40; ++receiver_log) {
      const TagCode code(std::uint64_t{1} << sender_log, std::uint64_t{1} << receiver_log);
      std::vector<curve::Tag> tags(1 + generator() % 50);
      const std::uint64_t start = generator() >> 1;
      for (curve::Tag& tag : tags) tag = {start + (generator() >> std::max(1, sender_log - 10)), generator()};
      tags.push_back(tags[0]);
      std::ranges::sort(tags, {}, as_number);
      Bytes message = code.encode(tags);
      std::vector<curve::Tag> decoded(tags.size());
      code.decode(message, decoded);
      const int dropped = 128 - 40 - sender_log - receiver_log;
      for (std::size_t i = 0; i < tags.size(); ++i)
        ASSERT_EQ(decoded[i], as_tag(as_number(tags[i]) >> dropped << dropped));

      EXPECT_THROW(code.decode(ByteSpan(message).first(message.size() - 1), decoded), PeerError);
      message.push_back(0);
      EXPECT_THROW(code.decode(message, decoded), PeerError);
    }
  }
}

// Pearson's statistic against Pr[k] proportional to exp(-rate * |k - centre|), on 0 to twice the centre.
template <class Draw>
double misfit(double rate, int centre, Draw draw) {
  std::vector<double> seen(2 * centre + 1);
  double kept = 0;
  for (int i = 0; i < 20000; ++i) {
    const __int128 value = draw();
    if (value < 0 || value >= static_cast<int>(seen.size())) continue;
    ++seen[value];
    ++kept;
  }
  double total = 0;
  for (int k = -centre; k <= centre; ++k) total += std::exp(-rate * std::abs(k));
  double statistic = 0;
  for (int k = -centre; k <= centre; ++k) {
    const double expected = kept * std::exp(-rate * std::abs(k)) / total;
    statistic += std::pow(seen[k + centre] - expected, 2) / expected;
  }
  return statistic;
}

TEST(Noise, FollowsItsDistribution) {
  // With 12 degrees of freedom, 40 is exceeded less than once in 10,000.
  Random random((Key()));
  EXPECT_LT(misfit(0.3, 6, [&] { return draw_decoy_count(random, 0.3, 12); }), 40);
  EXPECT_LT(misfit(0.5, 6, [&] { return 6 + discrete_laplace(random, 3.5, 7); }), 40);
  EXPECT_GT(misfit(0.3, 6, [&] { return draw_decoy_count(random, 0.36, 12); }), 40);
}

TEST(Noise, ThresholdsRoundTowardMoreNoise) {
  // 2^64 / (1 + e^3) is 874852944978780796.69..., from exact arithmetic.
  EXPECT_GT(response_rule({3}, false).flip_match, 874852944978780796U);
  EXPECT_LT(response_rule({3}, false).flip_match, 874852944978780796U + 4);
  EXPECT_EQ(response_rule({1000}, false).flip_other, 1);
  EXPECT_EQ(response_rule({3}, true).flip_other, 0);
}

}  // namespace
}  // namespace dppsi::test
