#include "protocol/job/tables.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <utility>

#include "host/formats/folder.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/rescue.hpp"

namespace dppsi::job {
namespace {

bool is_parquet(const std::string& path) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return false;
  char start[5] = {};
  std::ifstream(path).read(start, sizeof start);
  // A header that starts with those letters goes on with text, or ends its line.
  return std::string_view(start, 4) == "PAR1" &&
         (start[4] == 0x15 || ascii_lower(path).ends_with(".parquet"));
}

}  // namespace

void open_table(InputTable& table, Parquet* parquet) {
  if (parquet == nullptr || table.paths.empty()) return;
  const std::vector<std::string> parts = with_folders_opened(table.paths).paths;
  const auto first = std::ranges::find_if(parts, is_parquet);
  if (first == parts.end()) return;
  if (const auto other = std::ranges::find_if_not(parts, is_parquet); other != parts.end())
    throw FileError(*first + " is Parquet, and " + *other + " is not; the parts of a table have one format");
  table.reader = parquet->reader(table.paths, parts);
}

ResultTables::ResultTables(const options::Settings& settings, Parquet* parquet, bool leads)
    : settings_(settings), parquet_(parquet), output_(settings.output) {
  const auto is_parquet_output = [&](const std::string& path) {
    if (format_named_by(path) == kParquet && parquet == nullptr)
      throw UsageError("this dppsi cannot write Parquet; the command that comes with the Python package can");
    return format_named_by(path) == kParquet;
  };
  const std::string& temp_dir = settings.run.temp_dir;
  const char* name = is_parquet_output(settings.estimates) ? "estimates.parquet" : "estimates.csv";
  if (leads && !settings.estimates.empty()) estimates_file_.emplace(settings.estimates, name, temp_dir);
  if (!is_parquet_output(output_.path)) return;
  parquet_file_.emplace(std::exchange(output_.path, {}), "matches.parquet", temp_dir);
  if (!settings.table.reader) output_.stream = stream_.get();
}

void ResultTables::add(std::span<const std::uint64_t> rows) {
  if (parquet_file_) rows_.add(rows);
}

std::string ResultTables::keep_row_numbers() const {
  return keep_somewhere(settings_.run.temp_dir, [this](const std::string& folder) {
    AtomicFile file(folder + "/row-numbers.txt");
    std::string text;
    for (std::uint64_t row = 0; row < 8 * rows_.bits.size(); ++row) {
      if ((rows_.bits[row / 8] >> (row % 8) & 1) != 0) text += std::to_string(row) + "\n";
      if (text.size() > kMiB) file.write(std::exchange(text, {}));
    }
    file.write(text);
    file.commit();
  });
}

void ResultTables::write_rows() {
  if (!parquet_file_) return;
  const auto write = [this](std::string_view bytes) { parquet_file_->write(bytes); };
  try {
    settings_.table.reader ? parquet_->write(*settings_.table.reader, rows_, write)
                           : parquet_->write(std::move(stream_), write);
  } catch (const Error& error) {
    const std::string folder = settings_.table.reader ? keep_row_numbers() : "";
    throw_with(error, folder.empty() ? "" : ". The numbers of the result's rows are kept in " + folder);
  }
  parquet_file_->commit();
}

void ResultTables::write_estimates(const ReceiverReport& report) {
  if (!estimates_file_) return;
  const Format format = format_named_by(settings_.estimates);
  const auto write = [this](std::string_view bytes) { estimates_file_->write(bytes); };
  if (format == kParquet) {
    OwnedStream stream;
    estimates_stream(report, stream.get());
    parquet_->write(std::move(stream), write);
  } else {
    dppsi::write_estimates(report, format == kTsv ? '\t' : ',', write);
  }
  estimates_file_->commit();
}

}  // namespace dppsi::job
