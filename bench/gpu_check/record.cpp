#include "bench/gpu_check/record.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "bench/results.hpp"
#include "dppsi/error.hpp"
#include "host/system/machine.hpp"

namespace dppsi::gpu_check {

Record::Record(const std::string& folder)
    : stem_(folder + "/gpu-report"),
      json_{{"version", DPPSI_VERSION},
            {"started", time_now()},
            {"outcome", "unfinished"},
            {"detail", ""},
            {"steps", Json::array()}} {
  std::error_code error;
  if (std::filesystem::create_directories(folder, error); error)
    throw FileError(fmt::format("cannot create {}: {}", folder, error.message()));
  for (int number = 2; name_is_taken(stem_ + ".txt") || name_is_taken(stem_ + ".json"); ++number)
    stem_ = fmt::format("{}/gpu-report-{}", folder, number);
  text_ = File(stem_ + ".txt", O_WRONLY | O_CREAT | O_EXCL, 0666);
  say(fmt::format("dppsi {}, checked at {}\n", DPPSI_VERSION, time_now()));
  save();
}

void Record::save() const {
  AtomicFile file(stem_ + ".json");
  file.write(json_.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  file.commit();
}

void Record::begin(const std::string& step) {
  say("\n== " + step + "\n");
  json_["steps"].push_back({{"name", step}, {"outcome", "unfinished"}, {"output", ""}});
  save();
}

void Record::say(std::string_view text) {
  text_.write(range_bytes(text));
  static_cast<void>(std::fwrite(text.data(), 1, text.size(), stdout));
  static_cast<void>(std::fflush(stdout));
  if (Json& steps = json_["steps"]; !steps.empty() && steps.back()["outcome"] == "unfinished")
    steps.back()["output"].get_ref<std::string&>() += text;
}

// As dppsi-bench gives them: rows of names and values, some with a range.
void Record::add_results(const Json& measured) {
  for (const Json& row : measured["results"]) {
    json_["steps"].back()["results"].push_back(row);
    for (const auto& [name, value] : row.items()) {
      const Json& shown = value.is_object() ? value["median"] : value;
      say(fmt::format("  {:<38} {}\n", name,
                      shown.is_number()   ? bench::number_text(shown)
                      : shown.is_string() ? shown.get<std::string>()
                                          : "none"));
    }
    say("\n");
  }
  if (measured.contains("hardware")) json_["hardware"] = measured["hardware"];
}

void Record::end(const std::string& outcome, const std::string& detail, double seconds) {
  json_["steps"].back().update({{"outcome", outcome}, {"detail", detail}, {"seconds", seconds}});
  say(fmt::format("-- {} after {:.1f} s{}\n", outcome, seconds, detail.empty() ? "" : ": " + detail));
  save();
}

void Record::conclude(const std::string& outcome, const std::string& detail) {
  json_.update({{"outcome", outcome}, {"detail", detail}});
  save();
  say(fmt::format("\nResult: {}. {}\n", outcome, detail));
}

}  // namespace dppsi::gpu_check
