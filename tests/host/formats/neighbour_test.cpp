// When one row is added, removed or changed, every other row keeps its id and its clamped amount, or the file
// is refused.
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "host/rows/row_parser.hpp"

namespace dppsi::test {
namespace {

using namespace std::string_literals;
using Lines = std::vector<std::string>;

struct Shape {
  const char* name;
  Lines head;
  InputTable table;
  std::string row;  // with a $ for the id, a % for an amount and a ~ for any other cell
};

const std::vector<Shape> kShapes = {
    {"one column", {"id"}, {.id_columns = {"id"}}, "$"},
    {"a given separator", {"id"}, {.id_columns = {"id"}, .delimiter = ","}, "$"},
    {"a padded header", {"id,,"}, {.id_columns = {"id"}}, "$,,"},
    {"a table", {"Customers", "name,id"}, {.id_columns = {"id"}}, "~,$"},
    {"trailing separators", {"name,id"}, {.id_columns = {"id"}}, "~,$,,"},
    {"a header like a comment", {"#,id"}, {.id_columns = {"id"}}, "~,$"},
    {"comments", {"# made today", "id\tname"}, {.id_columns = {"id"}}, "$\t~"},
    {"amounts", {"id;spend"}, {.id_columns = {"id"}}, "$;%"},
    {"a guessed header", {"email"}, {}, "$"},
    {"a guessed header with a space", {"Email address"}, {}, "$"},
    {"a guessed header under a title", {"Export of 2026", "email"}, {}, "$"},
    {"a guessed header after an index", {",email"}, {}, "7,$"},
    {"a guess of no header", {}, {}, "$"},
    {"no header", {}, {.id_columns = {"1"}, .no_header = true}, "$"},
    {"no header and two columns", {}, {.id_columns = {"2"}, .no_header = true}, "~,$"},
    {"no header and amounts", {}, {.id_columns = {"1"}, .no_header = true}, "$;%"},
};

const Lines kOddCells = {
    "x|id",           "id,x",    "x;id",     "x\tid",           "id",        "email",      "user name",
    "Order 17",       "sep=;",   "#1001",    "Total",           R"("a\"b")", R"("c:\\d")", R"("e\\")",
    R"("f,\"g\",h")", "caf\xe9", "zo\u00eb", "\xff\xfei\0j\0"s, "k,l",       "m;n;o",      "p|q",
    R"(5" pipe)",     "r\1s",    "t,"};
const Lines kAmounts = {"7", "3.5", "7,25", "3.500", "1,234", "12.75", "1.234,5"};

// For each row that gives an id, that and its amount. None if the file is refused.
using Read = std::optional<std::map<std::size_t, std::string>>;

Read read(const Shape& shape, const Lines& rows, bool amounts_alone) {
  std::string text;
  for (const Lines& lines : {shape.head, rows}) {
    for (const std::string& line : lines) text += line + '\n';
  }
  const Stream bytes = stream_from(
      [&](std::uint64_t offset, std::span<char> out) { return text.copy(out.data(), out.size(), offset); },
      0);
  const bool has_sum = shape.row.ends_with('%');
  std::map<std::size_t, std::string> found;
  try {
    BlockReader reader(bytes, "f", shape.table,
                       {Lines(has_sum ? 1 : 0, shape.head.empty() ? "2" : "spend"), {}, amounts_alone},
                       false);
    Normaliser normaliser({});
    if (reader.layout().header_line > 0)
      normaliser.know_header({reader.layout().columns[reader.layout().id_columns[0]]});
    RowParser parser(reader, normaliser);
    reader.for_each_block(Workers(1), [&](Block& block) {
      reader.decode(block);
      reader.for_each_record(block, [&](const TextRecord& record) {
        const auto values = parser.split(record);
        if (values.empty() || normaliser(values[0]).skip != Skip::none) return;
        found[record.line - 1 - shape.head.size()] =
            std::string(values[0]) + (has_sum ? " " + format_amount(parser.amount(0).value.value_or(0)) : "");
      });
    });
  } catch (const Error&) {
    return std::nullopt;
  } catch (const BadRow&) {
    return std::nullopt;
  }
  return found;
}

struct Outcome {
  int compared = 0;
  std::string fault;
};

Outcome try_neighbours(const Shape& shape, bool amounts_alone) {
  std::mt19937 random(1);
  const auto pick = [&](const Lines& from) { return from[random() % from.size()]; };
  const auto make_row = [&](unsigned odd_in_8) {
    std::string row;
    for (const char c : shape.row) {
      const std::string plain = "k" + std::to_string(random() % 1000);
      row += c == '%'                  ? pick(kAmounts)
             : c != '$' && c != '~'    ? std::string(1, c)
             : random() % 8 < odd_in_8 ? pick(kOddCells)
                                       : plain;
    }
    return row;
  };
  Outcome outcome;
  for (int trial = 0; trial < 1200; ++trial) {
    Lines before(1 + random() % 5);
    for (std::string& row : before) row = make_row(trial % 4);
    const std::size_t place = random() % before.size();
    const bool removes = random() % 2 == 0;
    Lines after = before;
    before[place] = random() % 4 == 0 ? pick(kOddCells) : make_row(6);
    after[place] = removes ? "" : make_row(2);  // a blank line is no row
    Read reads[] = {read(shape, before, amounts_alone), read(shape, after, amounts_alone)};
    if (!reads[0] || !reads[1]) continue;
    ++outcome.compared;
    for (Read& each : reads) each->erase(place);
    if (reads[0] != reads[1]) outcome.fault = testing::PrintToString(std::pair(before, after));
  }
  return outcome;
}

TEST(Neighbours, NoRowMovesAnother) {
  for (const Shape& shape : kShapes) {
    const Outcome outcome = try_neighbours(shape, true);
    EXPECT_EQ(outcome.fault, "") << shape.name;
    EXPECT_GT(outcome.compared, 40) << shape.name;
  }
}

TEST(Neighbours, CatchesADecimalMarkThatIsTakenFromOtherRows) {
  EXPECT_NE(try_neighbours({"amounts", {"id|spend"}, {.id_columns = {"id"}}, "$|%"}, false).fault, "");
}

}  // namespace
}  // namespace dppsi::test
