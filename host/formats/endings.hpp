// The format that an output's name promises. An ending is honoured or refused, and never ignored.
#pragma once

#include <cstdint>
#include <string>

namespace dppsi {

enum Format : std::uint16_t {
  kUnnamed = 0,
  kCsv = 1,
  kTsv = 2,
  kParquet = 4,
  kJson = 8,
  kSvg = 16,
  kHtml = 32,
  kJsonLines = 64,
  kWorkbook = 128,
  kForeign = 256
};
using Formats = std::uint16_t;
constexpr Formats kPackagedTables = kParquet | kJsonLines | kWorkbook;  // that the Python package writes
constexpr Formats kTables = kCsv | kTsv | kPackagedTables;
constexpr Formats kAnyFormat = 511;

// By the ending before any .gz or .zst. An ending such as .txt or .out promises none.
Format format_named_by(const std::string& path);

// Throws a UsageError if the name promises a format that is not among those.
void require_format(const std::string& option, const std::string& path, Formats formats);

}  // namespace dppsi
