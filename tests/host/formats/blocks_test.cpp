// Threads that read one file side by side, and many more of them than there are cores.
#include "host/formats/blocks.hpp"

#include <gmock/gmock.h>

#include <map>

#include "dppsi/error.hpp"

namespace dppsi::test {
namespace {

constexpr std::string_view kHeader = "id,note\n";
constexpr int kRows = 300000;

// From the row `first_broken` on, a note has line ends inside its quotes, so that guessed cuts are wrong.
std::string table_text(int first_broken) {
  std::string text(kHeader);
  for (int row = 0; row < kRows; ++row)
    text += "user" + std::to_string(row) + (row < first_broken ? ",a plain note\n" : ",\"\na\nb\nc\nd\n\"\n");
  return text;
}

void read_side_by_side(const std::string& text, const std::function<void(Block&)>& task) {
  const Ranges ranges = [&](std::uint64_t offset, std::span<char> out) {
    return text.copy(out.data(), out.size(), std::min<std::uint64_t>(offset, text.size()));
  };
  BlockReader(stream_from(ranges, 0), "f", {{}, {"id"}}, {}, false, {}, ranges)
      .for_each_block(Workers(16), task);
}

TEST(Blocks, CoverTheFileOnceWithTheirLinesNumbered) {
  for (const int first_broken : {kRows, kRows / 2}) {
    const std::string text = table_text(first_broken);
    std::mutex mutex;
    std::map<std::uint64_t, Block> blocks;
    read_side_by_side(text, [&](const Block& block) {
      const std::lock_guard lock(mutex);
      EXPECT_TRUE(blocks.emplace(block.index, block).second);
    });
    ASSERT_GT(blocks.size(), 16);
    EXPECT_EQ(blocks.rbegin()->first, blocks.size() - 1);
    std::string joined(kHeader);
    std::uint64_t line = 2;
    for (const auto& [index, block] : blocks) {
      EXPECT_EQ(block.first_line, line);
      EXPECT_TRUE(block.text.starts_with("user")) << index;
      line += std::ranges::count(block.text, '\n');
      joined += block.text;
    }
    EXPECT_TRUE(joined == text);
  }
}

TEST(Blocks, GiveTheErrorOfTheEarliest) {
  const auto fail_late = [](const Block& block) {
    if (block.index >= 7) throw FileError("block " + std::to_string(block.index));
  };
  EXPECT_THAT([&] { read_side_by_side(table_text(kRows), fail_late); },
              testing::ThrowsMessage<FileError>(testing::StrEq("block 7")));
}

}  // namespace
}  // namespace dppsi::test
