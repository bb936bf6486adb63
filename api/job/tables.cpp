#include "api/job/tables.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <utility>

#include "api/job/job.hpp"
#include "host/formats/display.hpp"
#include "host/formats/file_tree.hpp"
#include "host/system/rescue.hpp"

namespace dppsi::job {
namespace {

bool is_packaged(const std::string& path) {
  return (format_named_by(path) & kPackagedTables) != 0;
}

// The name under which it would be rescued.
std::string named_like(const std::string& stem, const std::string& path) {
  const Format format = format_named_by(path);
  return stem + (format == kParquet     ? ".parquet"
                 : format == kJsonLines ? ".jsonl"
                 : format == kWorkbook  ? ".xlsx"
                                        : ".csv");
}

}  // namespace

ResultTables::ResultTables(const options::Settings& settings, MoreFormats* formats, bool leads)
    : settings_(settings), formats_(formats), output_(settings.output) {
  for (const std::string& path : {settings.estimates, output_.path}) {
    if (is_packaged(path) && formats == nullptr)
      throw UsageError(
          fmt::format("this dppsi cannot write Parquet, JSON lines or a workbook, as {} would be; {} can. Or "
                      "end the name in .csv",
                      path, kPipCommand));
  }
  const std::string& temp_dir = settings.run.temp_dir;
  if (leads && !settings.estimates.empty())
    estimates_file_.emplace(settings.estimates, named_like("estimates", settings.estimates), temp_dir);
  if (settings.table.reader) output_.stream = nullptr;
  if (!is_packaged(output_.path)) return;
  rows_file_.emplace(output_.path, named_like("matches", output_.path), temp_dir);
  output_.path.clear();
  if (settings.table.reader) return;
  output_.stream = stream_.get();
  output_.on_numbers = [this](std::span<const std::uint64_t> numbers) { add(numbers); };
}

void ResultTables::add(std::span<const std::uint64_t> rows) {
  if (rows_file_) rows_.add(rows);
}

// A format's library may fail in any way, and take the process with it, so the rows' numbers are stored
// first.
void ResultTables::write_rows() {
  if (!rows_file_) return;
  const bool has_lines = !settings_.table.reader && settings_.table.stream == nullptr;
  const std::string folder = keep_somewhere(settings_.run.temp_dir, [&](const std::string& place) {
    AtomicFile file(place + (has_lines ? "/line-numbers.txt" : "/row-numbers.txt"));
    std::string text;
    for (std::uint64_t row = 0; row < 8 * rows_.bits.size(); ++row) {
      if ((rows_.bits[row / 8] >> (row % 8) & 1) != 0) text += std::to_string(row) + "\n";
      if (text.size() > kMiB) file.write(std::exchange(text, {}));
    }
    file.write(text);
    file.commit();
  });
  const auto write = [this](std::string_view bytes) { rows_file_->write(bytes); };
  const std::string name = named_like("", settings_.output.path);
  try {
    settings_.table.reader ? formats_->write(name, *settings_.table.reader, rows_, write)
                           : formats_->write(name, std::move(stream_), write);
    rows_file_->commit();
  } catch (...) {
    throw_with(current_error(),
               folder.empty() ? "" : ". The numbers of the result's rows are kept in " + folder);
  }
  if (std::error_code ignored; !folder.empty()) std::filesystem::remove_all(folder, ignored);
}

void ResultTables::write_estimates(std::variant<const ReceiverReport*, const Series*> figures) {
  if (!estimates_file_) return;
  const Format format = format_named_by(settings_.estimates);
  // The peer names its groups, and a terminal would obey their control codes.
  const bool is_shown =
      is_standard_output(settings_.estimates) && !is_packaged(settings_.estimates) && format != kTsv;
  const auto write = [&](std::string_view bytes) {
    is_shown ? estimates_file_->write(printable(bytes)) : estimates_file_->write(bytes);
  };
  if (is_packaged(settings_.estimates)) {
    OwnedStream stream;
    std::visit([&](const auto* each) { estimates_stream(*each, stream.get()); }, figures);
    formats_->write(named_like("", settings_.estimates), std::move(stream), write);
  } else {
    std::visit([&](const auto* each) { dppsi::write_estimates(*each, format == kTsv ? '\t' : ',', write); },
               figures);
  }
  estimates_file_->commit();
}

}  // namespace dppsi::job
