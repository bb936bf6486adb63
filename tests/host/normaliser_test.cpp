#include "host/table/normaliser.hpp"

#include <gtest/gtest.h>

namespace dppsi::test {
namespace {

TEST(Normaliser, ShortCutTakesOnlyValuesThatAreTheirOwnId) {
  Normaliser normaliser({});
  for (const std::string plain : {"ab@cd.ef", "abc@de.fg.hi", "sixteen@bytes.io", "someone.else@example.com",
                                  "0123456789abcdef0123456789abcdef0"}) {
    for (std::size_t place = 0; place < plain.size(); ++place) {
      for (int byte = 0; byte < 256; ++byte) {
        std::string value = plain;
        value[place] = static_cast<char>(byte);
        const bool harmless = byte > ' ' && byte < 128 && (byte < 'A' || byte > 'Z');
        ASSERT_EQ(normaliser.leaves_alone(value), harmless) << value;
        ASSERT_TRUE(!harmless || normaliser(value) == value) << value;
      }
    }
  }
  for (const IdRules& rules : {IdRules{"email"}, IdRules{"phone"}, IdRules{"sha256"}, IdRules{.hash = true}})
    EXPECT_FALSE(Normaliser(rules).leaves_alone("not.an.address"));
}

}  // namespace
}  // namespace dppsi::test
