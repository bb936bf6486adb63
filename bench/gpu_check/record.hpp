// The report of a check, in text and in JSON. Both files are up to date before and after each step.
#pragma once

#include <nlohmann/json.hpp>

#include "host/system/file.hpp"

namespace dppsi::gpu_check {

using Json = nlohmann::ordered_json;

class Record {
 public:
  // Makes the folder if need be, and takes a name that no earlier report in it has.
  explicit Record(const std::string& folder);

  void begin(const std::string& step);
  void say(std::string_view text);
  void add_results(const Json& measured);
  void end(const std::string& outcome, const std::string& detail, double seconds);
  void conclude(const std::string& outcome, const std::string& detail);

  const std::string& stem() const { return stem_; }

 private:
  void save() const;

  std::string stem_;
  File text_;
  Json json_;
};

}  // namespace dppsi::gpu_check
