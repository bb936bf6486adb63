// The CPU fields and kernels against independent answers. It links nothing else of the product, so that it
// can be cross-compiled.
#include <gtest/gtest.h>

#include <cfenv>
#include <fstream>
#include <nlohmann/json.hpp>

#include "host/engine/cpu/field_portable.hpp"
#include "host/engine/suite.hpp"
#include "tests/support/field_cases.hpp"
#include "tests/support/oracle.hpp"

namespace dppsi::test {
namespace {

using curve::Point;

// The least and the greatest limb, as each field's header states them.
struct Bounds {
  std::int64_t least;
  std::int64_t most;

  bool contain(std::int64_t limb) const { return least <= limb && limb <= most; }
};

struct FieldUnderTest {
  const char* name;
  bool available;
  const curve::CpuKernels* kernels;
  void (*run_case)(const FieldInputs&, FieldOutputs&);
  Bounds factor;
  Bounds product;
  int radix = 51;
  Bounds top_of_factor = factor;

  Bounds factor_limb(int index) const { return index == kLimbs - 1 ? top_of_factor : factor; }
};

constexpr std::int64_t power(int bits) {
  return std::int64_t{1} << bits;
}

std::vector<FieldUnderTest> fields() {
  const auto below = [](std::int64_t limit) { return Bounds{0, limit - 1}; };
  [[maybe_unused]] const auto within = [](std::int64_t limit) { return Bounds{-limit, limit}; };
  return {
      {"portable", true, &curve::kPortableKernels, run_field_case<curve::PortableField>, below(power(53)),
       below(power(51) + power(16))},
      {"ifma_emulated", true, &kEmulatedIfmaKernels, run_emulated_ifma_case, below(power(52)),
       below(power(56)), 52, below(power(47) + power(12))},
#ifdef __x86_64__
      {"ifma", static_cast<bool>(__builtin_cpu_supports("avx512ifma")), &curve::kIfmaKernels, run_ifma_case,
       below(power(52)), below(power(56)), 52, below(power(47) + power(12))},
      {"avx512", static_cast<bool>(__builtin_cpu_supports("avx512f")), &curve::kAvx512Kernels,
       run_avx512_case, within(power(50) + power(25)), within(power(58))},
      {"avx2", __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"), &curve::kAvx2Kernels,
       run_avx2_case, within(power(50) + power(25)), within(power(58))},
#endif
  };
}

Point value(const std::int64_t (&limbs)[kLimbs], int radix) {
  Limbs positive;
  Limbs negative;
  for (int i = 0; i < kLimbs; ++i)
    (limbs[i] < 0 ? negative : positive).emplace_back(std::abs(limbs[i]), radix * i);
  return modular(value_of(positive), '-', value_of(negative));
}

Bytes from_hex(const std::string& hex) {
  Bytes bytes;
  for (std::size_t i = hex.starts_with("0x") ? 2 : 0; i < hex.size(); i += 2)
    bytes.push_back(std::stoi(hex.substr(i, 2), nullptr, 16));
  return bytes;
}

nlohmann::json read_vectors(const std::string& name) {
  std::ifstream file(DPPSI_VECTORS "/" + name);
  return file ? nlohmann::json::parse(file) : nlohmann::json();
}

class Curve : public testing::TestWithParam<FieldUnderTest> {
 protected:
  void SetUp() override {
    if (!GetParam().available) GTEST_SKIP() << "this CPU cannot run " << GetParam().name;
  }

  static std::vector<Point> mask_ids(const curve::Scalar* secret, const std::vector<Bytes>& ids,
                                     std::string_view domain) {
    Bytes bytes(1);
    std::vector<std::uint32_t> offsets = {1};
    for (const Bytes& id : ids) {
      append(bytes, id);
      offsets.push_back(bytes.size());
    }
    std::vector<Point> out(ids.size());
    for (std::size_t first = 0; first < ids.size(); first += curve::kSlicePoints) {
      GetParam().kernels->mask_ids(secret, curve::make_suite(domain), {bytes.data(), &offsets[first]},
                                   std::min<std::size_t>(curve::kSlicePoints, ids.size() - first),
                                   &out[first]);
    }
    return out;
  }

  Generator generator_{1};
};

TEST_P(Curve, FieldIsRightWithLimbsAtTheirBounds) {
  const FieldUnderTest& field = GetParam();
  for (int trial = 0; trial < 4000; ++trial) {
    // Limbs near a bound, not only at it, make the rounding errors of the FMA fields vary.
    const auto pick = [&](Bounds bounds) {
      const auto up_to = [&](std::int64_t most) {
        return static_cast<std::int64_t>(generator_() % (most + 1));
      };
      const std::int64_t choices[] = {bounds.most,
                                      bounds.least,
                                      bounds.most - up_to(power(30)),
                                      bounds.least + up_to(power(30)),
                                      0,
                                      std::min(bounds.most, power(field.radix) - 1),
                                      bounds.least + up_to(bounds.most - bounds.least)};
      return choices[trial < 2 ? 0 : generator_() % (1 + trial % 7)];
    };
    FieldInputs in{};
    for (int i = 0; i < kLimbs; ++i) {
      for (auto& limbs : in.factors) limbs[i] = pick(field.factor_limb(i));
      for (auto& limbs : in.products) limbs[i] = pick(field.product);
      if (trial == 1) in.products[0][i] = field.product.least;
      if (trial == 1) in.factors[0][i] = field.factor.least;
    }
    FieldOutputs out{};
    field.run_case(in, out);
    const Point a = value(in.factors[0], field.radix);
    const Point c = value(in.products[0], field.radix);
    const Point d = value(in.products[1], field.radix);
    ASSERT_EQ(out.mul, modular(a, '*', value(in.factors[1], field.radix))) << trial;
    ASSERT_EQ(out.square, modular(a, '*', a)) << trial;
    ASSERT_EQ(out.add, modular(c, '+', d)) << trial;
    ASSERT_EQ(out.sub, modular(c, '-', d)) << trial;
    ASSERT_EQ(out.scale_add, modular(modular(a, '*', {{kLargestScale}}), '+', c)) << trial;
    const Point apart = modular(a, '-', value(in.factors[1], field.radix));
    ASSERT_EQ(out.difference, apart) << trial;
    ASSERT_EQ(out.scaled_difference, modular(modular(apart, '*', {{kLargestScale}}), '+', a)) << trial;
    ASSERT_EQ(out.joint_add, out.add) << trial;
    ASSERT_EQ(out.joint_sub, out.sub) << trial;
    ASSERT_EQ(out.carried, a) << trial;
    ASSERT_EQ(out.reduced, c) << trial;
    for (int i = 0; i < kLimbs; ++i) {
      for (const auto& limbs : out.products) ASSERT_TRUE(field.product.contain(limbs[i])) << trial;
      for (const auto& limbs : out.factors) ASSERT_TRUE(field.factor_limb(i).contain(limbs[i])) << trial;
    }
  }
}

TEST_P(Curve, NeitherNeedsNorChangesTheCallersFloatingPointState) {
  const curve::Scalar secret = random_scalar(generator_);
  const std::vector<Point> points = mixed_points(generator_, 4);
  for (const int mode : {FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO}) {
    std::vector<Point> masked(points.size());
    std::fesetround(mode);
    std::feclearexcept(FE_ALL_EXCEPT);
    GetParam().kernels->mask_points(secret, points.data(), points.size(), masked.data());
    const int raised = std::fetestexcept(FE_ALL_EXCEPT);
    const volatile double tiny = 0x1p-80;
    const volatile double above = 1 + tiny;
    const volatile double below = 1 - tiny;
    std::fesetround(FE_TONEAREST);
    EXPECT_EQ(raised, 0);
    EXPECT_TRUE(above != below) << "the rounding mode was not put back";
    for (std::size_t i = 0; i < points.size(); ++i) EXPECT_EQ(masked[i], x25519(secret, points[i]));
  }
}

TEST_P(Curve, MasksAsLibsodiumDoesAtEveryBatchSize) {
  for (const std::uint32_t count : {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 15, 16, 17, 61, 127, 128}) {
    curve::Scalar secret = random_scalar(generator_);
    if (count == 5 || count == 6) std::ranges::fill(secret.words, count == 5 ? 0 : ~0U);
    const std::vector<Point> points = mixed_points(generator_, count);
    const Point untouched{{7, 7, 7, 7}};
    std::vector<Point> masked(count + 1, untouched);
    std::vector<curve::Tag> tags(count);
    GetParam().kernels->mask_points(secret, points.data(), count, masked.data());
    GetParam().kernels->tag_points(secret, points.data(), count, tags.data());
    for (std::uint32_t i = 0; i < count; ++i) {
      ASSERT_EQ(masked[i], x25519(secret, points[i])) << i << " of " << count;
      ASSERT_EQ(tags[i], tag_of(masked[i])) << i << " of " << count;
    }
    EXPECT_EQ(masked.back(), untouched);
  }
}

TEST_P(Curve, HashesIdsOfEveryLengthAsTheReferenceDoes) {
  std::vector<Bytes> ids;
  for (std::size_t size = 0; size <= 330; ++size) ids.push_back(random_bytes(generator_, size));
  ids.push_back(random_bytes(generator_, 20000));
  // So that short and long ids share a vector.
  std::ranges::shuffle(ids, generator_);
  const curve::Scalar secret = random_scalar(generator_);
  const std::vector<Point> masked = mask_ids(&secret, ids, curve::kProtocolDomain);
  for (std::size_t i = 0; i < ids.size(); ++i) {
    ASSERT_EQ(masked[i], x25519(secret, hash_to_curve(ids[i], curve::kProtocolDomain)))
        << ids[i].size() << " bytes";
  }
}

// Three points of RFC 9380, appendix J.4.1, for a checkout that lacks the files of vectors.
TEST_P(Curve, GivesPublishedPointsOfRfc9380) {
  const std::string domain = "QUUX-V01-CS02-with-curve25519_XMD:SHA-512_ELL2_RO_";
  for (const auto& [text, u] :
       {std::pair<std::string, std::string>(
            "", "2de3780abb67e861289f5749d16d3e217ffa722192d16bbd9d1bfb9d112b98c0"),
        {"abc", "2b4419f1f2d48f5872de692b0aca72cc7b0a60915dd70bde432e826b6abc526d"},
        {"abcdef0123456789", "68ca1ea5a6acf4e9956daa101709b1eee6c1bb0df1de3b90d4602382a104c036"}}) {
    const Bytes message = copy_of(range_bytes(text));
    Bytes expected = from_hex(u);
    std::ranges::reverse(expected);
    EXPECT_EQ(mask_ids(nullptr, {message}, domain)[0], load<Point>(expected.data()));
    EXPECT_EQ(hash_to_curve(message, domain), load<Point>(expected.data()));
  }
}

TEST_P(Curve, GivesTheVectorsOfRfc9380) {
  const nlohmann::json suite = read_vectors("rfc9380-curve25519-ro.json");
  if (suite.is_null()) GTEST_SKIP() << "no vectors in " DPPSI_VECTORS;
  const std::string domain = suite["dst"];
  ASSERT_FALSE(suite["vectors"].empty());
  for (const auto& vector : suite["vectors"]) {
    const Bytes message = copy_of(range_bytes(vector["msg"].get<std::string>()));
    Bytes expected = from_hex(vector["P"]["x"]);
    std::ranges::reverse(expected);
    EXPECT_EQ(mask_ids(nullptr, {message}, domain)[0], load<Point>(expected.data()));
    EXPECT_EQ(hash_to_curve(message, domain), load<Point>(expected.data()));
  }
}

INSTANTIATE_TEST_SUITE_P(Fields, Curve, testing::ValuesIn(fields()),
                         [](const auto& each) { return std::string(each.param.name); });

TEST(Expander, GivesTheVectorsOfRfc9380) {
  const nlohmann::json suite = read_vectors("rfc9380-expand-sha512.json");
  if (suite.is_null()) GTEST_SKIP() << "no vectors in " DPPSI_VECTORS;
  ASSERT_FALSE(suite["tests"].empty());
  for (const auto& vector : suite["tests"]) {
    const std::string message = vector["msg"];
    const Bytes expected = from_hex(vector["uniform_bytes"]);
    const std::uint32_t offsets[] = {0, static_cast<std::uint32_t>(message.size())};
    std::uint64_t words[16];
    curve::expand_messages<curve::PortableField>(
        curve::make_suite(suite["DST"].get<std::string>(), expected.size()),
        {range_bytes(message).data(), offsets}, 0, 1, words);
    for (std::uint64_t& word : words) word = curve::swap_bytes(word);
    EXPECT_EQ(copy_of(value_bytes(words).first(expected.size())), expected);
  }
}

}  // namespace
}  // namespace dppsi::test
