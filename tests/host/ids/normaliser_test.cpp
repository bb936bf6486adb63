#include "host/ids/normaliser.hpp"

#include <gtest/gtest.h>

namespace dppsi::test {
namespace {

TEST(Normaliser, ShortCutTakesOnlyValuesThatAreTheirOwnId) {
  Normaliser normaliser({});
  std::size_t taken = 0;
  for (const std::string plain :
       {"1234", "nulk", "4-47912e11", "mailto.a@b.cd", "0y0123456789abcdef0123456789abcdef", "000-000-0001",
        "ab@cd.ef", "abc@de.fg.hi", "sixteen@bytes.io", "someone.else@example.com",
        "0123456789abcdef0123456789abcdef0", "555-xxy-0143", "j*n.doe@example", "b.ann@b.cd'"}) {
    for (std::size_t place = 0; place < plain.size(); ++place) {
      for (int byte = 0; byte < 256; ++byte) {
        std::string value = plain;
        value[place] = static_cast<char>(byte);
        if (!normaliser.leaves_alone(value)) continue;
        ASSERT_EQ(normaliser(value).id, value);
        ++taken;
      }
    }
  }
  EXPECT_GT(taken, 9000);
  for (const IdRules& rules : {IdRules{"email"}, IdRules{"phone"}, IdRules{"sha256"}, IdRules{.hash = true}})
    EXPECT_FALSE(Normaliser(rules).leaves_alone("not.an.address"));
}

}  // namespace
}  // namespace dppsi::test
