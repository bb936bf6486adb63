// Reports that runs have written, read back.
#pragma once

#include <nlohmann/json.hpp>

#include "dppsi/report.hpp"

namespace dppsi {

// Each party's that the file has: one, or both of `local`. It may be compressed. Throws a FileError.
std::vector<nlohmann::json> read_reports(const std::string& path);

// What a series needs of the receiver's report of a count or a table. Throws a FileError.
ReceiverReport read_counting_report(const std::string& path);

// Empty for a field that is null or missing.
inline std::string text_at(const nlohmann::json& object, const char* field) {
  return object.contains(field) && object[field].is_string() ? object[field].get<std::string>() : "";
}

}  // namespace dppsi
