// It links nothing of the product, so that it can be cross-compiled.
#include "host/ids/search.hpp"

#include <gtest/gtest.h>

#include <random>

namespace dppsi::test {
namespace {

TEST(Search, FindsWhatTheStandardLibraryFinds) {
  std::mt19937 generator(1);
  for (std::size_t size = 0; size <= 50; ++size) {
    for (int trial = 0; trial < 20; ++trial) {
      // No terminator, so that a sanitizer sees a read past the end.
      std::vector<char> bytes(size);
      for (char& byte : bytes) byte = generator() % 12 == 0 ? ',' : static_cast<char>(generator());
      const std::string_view text(bytes.data(), size);
      for (std::size_t from = 0; from <= size; ++from) {
        ASSERT_EQ(find_any(text, from, ',', '\n'), std::min(text.find_first_of(",\n", from), size));
        unsigned places = 0;
        for (std::size_t i = from; i < std::min(size, from + kSearchBytes); ++i)
          places |= (text[i] == ',' ? 1U : 0U) << (i - from);
        ASSERT_EQ(places_from(text, from, ','), places);
      }
    }
  }
}

}  // namespace
}  // namespace dppsi::test
