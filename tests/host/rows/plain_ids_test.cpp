// The judgement of a whole block, against that of each value by itself.
#include "host/rows/plain_ids.hpp"

#include <gtest/gtest.h>

#include <random>

namespace dppsi::test {
namespace {

std::string cell_of_some_kind(std::mt19937& random) {
  constexpr std::string_view kUsual = "0123456789abcdexyz@.-";
  std::string cell(random() % 4 == 0 ? random() % 130 : random() % 12, ' ');
  for (char& c : cell)
    c = random() % 100 == 0 ? static_cast<char>(random()) : kUsual[random() % kUsual.size()];
  std::erase_if(cell, [](char c) { return c == '\n' || c == '\r' || c == '"'; });
  return random() % 50 == 0 ? "null" : cell;
}

TEST(PlainIds, TakesJustTheValuesThatTheNormaliserLeavesAlone) {
  std::mt19937 random(1);  // NOLINT(cert-msc51-cpp)
  const Normaliser normaliser({});
  std::size_t taken = 0;
  for (std::size_t round = 0; round < 300; ++round) {
    Layout layout;
    layout.columns.resize(1 + round % 3);
    layout.id_columns = {random() % layout.columns.size()};
    layout.dialect.delimiter = round % 6 == 0 ? Dialect::kOneColumn : ',';
    std::string text;
    for (int row = 0; row < 40; ++row) {
      text += (row == 0 ? "" : round % 5 == 0 ? "\r\n" : "\n") + cell_of_some_kind(random);
      for (std::size_t cell = random() % 20 == 0 ? random() % 3 : 1; cell < layout.columns.size(); ++cell)
        text += "," + cell_of_some_kind(random);
    }
    PlainIds plain(text, layout, normaliser);
    RecordCursor cursor(text, layout.dialect, 1);
    for (TextRecord record; cursor.next(record);) {
      const std::vector<std::string> cells = cell_values(record, layout.dialect);
      const std::string value = cells.size() == layout.columns.size() ? cells[layout.id_columns[0]] : "";
      ASSERT_EQ(plain.of(record), normaliser.leaves_alone(value) ? value : "") << record.text;
      taken += plain.of(record).empty() ? 0 : 1;
    }
  }
  EXPECT_GT(taken, 4000);
}

}  // namespace
}  // namespace dppsi::test
