#include "report/stored.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>

#include "dppsi/ledger.hpp"
#include "host/formats/stream.hpp"
#include "host/system/file.hpp"

namespace dppsi {

std::vector<nlohmann::json> parse_reports(std::string_view text, const std::string& name) {
  constexpr int kDeepest = 32;
  const auto json = nlohmann::json::parse(
      text, [](int depth, auto, const nlohmann::json&) { return depth < kDeepest; }, false);
  if (json.is_object() && json.contains("role")) return {json};
  if (json.is_object() && json.contains("sender") && json.contains("receiver"))
    return {json["sender"], json["receiver"]};
  throw FileError(name + " is not a report of dppsi's, as --report writes it");
}

std::vector<nlohmann::json> read_reports(const std::string& path) {
  const File file(path, O_RDONLY);
  const TextStream stream = open_text(
      [&](std::span<char> buffer) {
        return file.read_next({reinterpret_cast<std::uint8_t*>(buffer.data()), buffer.size()});
      },
      path, "");
  std::string text;
  for (std::size_t size = kMiB; fill(stream.read, text, size); size *= 2) {
    if (size >= 1024 * kMiB) throw FileError(path + " is larger than any report");
  }
  return parse_reports(text, path);
}

// The two parties of `local` may have different ledgers, so one charge of a file's is enough.
std::vector<std::string> verify_ledger(const std::string& path, const std::vector<std::string>& reports) {
  const LedgerSummary summary = summarise_ledger(path);
  if (!summary.fault.empty()) throw FileError(summary.fault);
  std::vector<std::string> warnings;
  for (const std::string& file : reports) {
    const std::vector<nlohmann::json> parties = read_reports(file);
    const auto is_in = [&](const char* field, std::string LedgerEntry::*own) {
      return std::ranges::any_of(parties, [&](const nlohmann::json& party) {
        return !text_at(party, field).empty() &&
               std::ranges::count(summary.entries, text_at(party, field), own) > 0;
      });
    };
    if (is_in("ledger_hash", &LedgerEntry::hash)) continue;
    const bool has_hash = std::ranges::any_of(
        parties, [](const nlohmann::json& party) { return !text_at(party, "ledger_hash").empty(); });
    if (has_hash || !is_in("run", &LedgerEntry::run))
      throw FileError(
          fmt::format("the charge of {} is not in {}: {}", file, path,
                      has_hash ? "the ledger was edited, cut short or restored from a backup, or the run was "
                                 "charged to another"
                               : "the report has no hash of one, and the ledger does not name its run"));
    warnings.push_back(file +
                       " has no hash of a charge, so only its run's name could be found in the ledger");
  }
  return warnings;
}

}  // namespace dppsi
