#include "api/job/uploads.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "host/formats/file_tree.hpp"
#include "host/system/file.hpp"
#include "host/system/protected_files.hpp"
#include "host/system/rescue.hpp"

namespace dppsi::job {

namespace {

void warn_of_replacing(const std::string& place, options::Settings& settings) {
  if (!settings.pieces.job.empty())
    settings.warnings.push_back(
        fmt::format("job '{}' will replace {}. If that is an earlier job's result, it was paid for; give "
                    "each job names of its own",
                    settings.pieces.job, place));
}

}  // namespace

// It delegates, so that the folder is removed if a later output is refused.
Uploads::Uploads(options::Settings& settings, MoreFormats* formats) : Uploads(formats) {
  for (InputTable* table : {&settings.table, &settings.sender_table}) {
    for (std::string& path : table->paths)
      path = formats != nullptr && is_url(path) ? formats->locate(path) : path;
  }
  for (std::string* path : {&settings.output.path, &settings.estimates, &settings.report, &settings.html}) {
    if (std::error_code ignored; std::filesystem::is_regular_file(*path, ignored) &&
                                 std::filesystem::file_size(*path, ignored) > 0 && !is_standard_output(*path))
      warn_of_replacing(*path, settings);
    if (formats != nullptr && is_url(*path)) stage(*path, settings);
  }
}

void Uploads::stage(std::string& path, options::Settings& settings) {
  const std::string url = formats_->locate(path);
  for (const InputTable* table : {&settings.table, &settings.sender_table}) {
    for (const std::string& input : table->paths) {
      if ((url + "/").starts_with(input + "/"))
        throw UsageError(
            fmt::format("writing {} would overwrite {}, or be taken for a part of it", url, input));
    }
  }
  if (std::ranges::count(files_, url, &std::pair<std::string, std::string>::second) > 0)
    throw UsageError(fmt::format("writing {} would overwrite another file of this run", url));
  const std::optional<std::string> present = formats_->try_upload(url);
  if (!present)
    settings.warnings.push_back(url +
                                " can be written and not read, so what it holds now could not be checked");
  if (!present.value_or("").empty()) warn_of_replacing(url, settings);
  if (folder_.empty()) folder_ = keep_somewhere(settings.run.temp_dir, [](const std::string&) {});
  if (folder_.empty())
    throw FileError("there is no folder in which to write " + url + " first; name one with --temp-dir");
  path = fmt::format("{}/{}-{}", folder_, files_.size(), std::filesystem::path(url).filename().string());
  AtomicFile start(path);
  start.write(present.value_or(""));
  start.commit();
  try {
    refuse_protected(path);
  } catch (const FileError&) {
    std::filesystem::remove(path);
    throw FileError(url + " is a key, an index or a record of dppsi's, which is never replaced");
  }
  std::filesystem::remove(path);
  files_.emplace_back(path, url);
}

// Only an empty folder goes.
Uploads::~Uploads() {
  std::error_code ignored;
  if (!folder_.empty()) std::filesystem::remove(folder_, ignored);
}

void Uploads::send() {
  std::string failures;
  for (const auto& [path, url] : files_) {
    if (!name_is_taken(path)) continue;
    try {
      formats_->upload(path, url);
      std::filesystem::remove(path);
    } catch (const Error& error) {
      failures +=
          fmt::format("{}{}. Its content is kept in {}", failures.empty() ? "" : "; ", error.what(), path);
    }
  }
  if (!failures.empty()) throw FileError(failures);
}

}  // namespace dppsi::job
