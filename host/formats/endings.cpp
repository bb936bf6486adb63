#include "host/formats/endings.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "dppsi/error.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::pair<Format, std::string_view> kEndings[] = {
    {kCsv, ".csv "},
    {kTsv, ".tsv .tab "},
    {kParquet, ".parquet .parq .pq "},
    {kJsonLines, ".jsonl .ndjson "},
    {kWorkbook, ".xlsx "},
    {kJson, ".json "},
    {kSvg, ".svg "},
    {kHtml, ".html .htm "},
    {kForeign,
     ".xlsm .xlsb .xls .ods .xml .yaml .yml .arrow .arrows .feather .ipc .orc .avro "
     ".sqlite "
     ".duckdb .pkl .pickle .npy .h5 .dta .sav .pdf .png .jpg .jpeg .gif .webp .svgz .docx "
     ".zip .tar .tgz .7z .bz2 .xz .lz4 .br .snappy .gzip .zstd .gz .zst "}};

}  // namespace

Format format_named_by(const std::string& path) {
  std::filesystem::path name =
      ascii_lower(path.substr(0, path.find("://") != std::string::npos ? path.find('?') : path.size()));
  const bool is_packed = name.extension() == ".gz" || name.extension() == ".zst";
  if (is_packed) name.replace_extension();
  for (const auto& [format, endings] : kEndings) {
    if (name.has_extension() && endings.find(name.extension().string() + ' ') != std::string_view::npos)
      return format;
  }
  return kUnnamed;
}

void require_format(const std::string& option, const std::string& path, Formats formats) {
  if (const Format named = format_named_by(path); named == kUnnamed || (named & formats) != 0) return;
  std::string possible;
  for (const auto& [format, endings] : kEndings) {
    if ((format & formats) != 0)
      possible += fmt::format("{}{}", possible.empty() ? "" : " or ", endings.substr(0, endings.find(' ')));
  }
  throw UsageError(fmt::format("--{} cannot write the format that the name {} promises; end it in {}", option,
                               path, possible));
}

}  // namespace dppsi
