#include "report/stored.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>

#include "dppsi/ledger.hpp"
#include "host/formats/stream.hpp"
#include "host/ids/period.hpp"
#include "host/system/file.hpp"
#include "protocol/privacy/entries.hpp"
#include "report/figures.hpp"
#include "report/table_counts.hpp"

namespace dppsi {

namespace {

std::vector<nlohmann::json> parse_reports(std::string_view text, const std::string& name) {
  constexpr int kDeepest = 32;
  const auto json = nlohmann::json::parse(
      text, [](int depth, auto, const nlohmann::json&) { return depth < kDeepest; }, false);
  if (json.is_object() && json.contains("role")) return {json};
  if (json.is_object() && json.contains("sender") && json.contains("receiver"))
    return {json["sender"], json["receiver"]};
  throw FileError(name + " is not a report of dppsi's, as --report writes it");
}

Estimate estimate_in(const nlohmann::json& json) {
  const Estimate estimate{json.at("value"), json.at("low"), json.at("high")};
  if (!(estimate.low <= estimate.high && estimate.high - estimate.low < 1e30))
    throw FileError("an interval in it is none that a run gives");
  return estimate;
}

// All the others follow from these.
CellFigures totals_in(const nlohmann::json& json) {
  CellFigures figures{estimate_in(json.at("overlap"))};
  for (const auto& [name, sum] : json.at("sums").items()) figures.sums[name] = estimate_in(sum);
  for (const auto& [name, sum] : json.at("sender_sums").items()) figures.sender_sums[name] = estimate_in(sum);
  if (json.contains("size")) figures.size = estimate_in(json["size"]);
  return figures;
}

Estimates estimates_in_json(const nlohmann::json& json) {
  Estimates estimates{.baseline = text_at(json, "baseline")};
  if (json.contains("table_counts")) {
    estimates.table_counts = table_counts_in(json["table_counts"]);
    estimate_table(estimates);
    return estimates;
  }
  estimates.overlap = estimate_in(json.at("overlap"));
  estimates.shareable_overlap = estimate_in(json.at("shareable_overlap"));
  if (!json.contains("cells")) return estimates;
  json.at("by").get_to(estimates.by);
  json.at("sender_by").get_to(estimates.sender_by);
  for (const nlohmann::json& cell : json["cells"]) {
    const auto group = [&](const char* field) {
      return cell.at(field).is_null() ? std::nullopt : std::optional(cell[field].get<std::string>());
    };
    estimates.cells.push_back(
        {totals_in(cell), group("sender_group"), group("receiver_group"), totals_in(cell.at("shareable"))});
  }
  if (!is_grid(estimates.cells)) throw FileError("some of its cells are missing");
  return estimates;
}

}  // namespace

ReceiverReport read_counting_report(const std::string& path) {
  const nlohmann::json json = read_reports(path).back();
  if (text_at(json, "role") != "receiver")
    throw FileError(path + " is not a receiver's report, and so has no figures");
  try {
    if (!json.contains("privacy") || !json["privacy"].value("count_only", false))
      throw FileError("its run gave rows, and a series is made of runs with --count-only");
    const nlohmann::json& privacy = json["privacy"];
    ReceiverReport report;
    report.privacy = {.receiver_epsilon = privacy.at("receiver_epsilon"),
                      .count_only = true,
                      .unit = text_at(privacy, "unit")};
    if (!privacy.at("epsilon").is_null()) report.privacy.sender_epsilon = privacy["epsilon"].get<double>();
    report.evidence = {
        .started = text_at(json, "started"), .run = text_at(json, "run"), .peer = text_at(json, "peer")};
    json.at("warnings").get_to(report.warnings);
    if (json.contains("counted")) {
      const nlohmann::json& counted = json["counted"];
      report.counted = {text_at(counted.at("period"), "start"),
                        text_at(counted["period"], "end"),
                        text_at(counted, "window"),
                        text_at(counted, "tick"),
                        text_at(counted, "sender_credit"),
                        text_at(counted, "receiver_credit"),
                        counted.at("keys").get<std::vector<std::string>>()};
      if (!report.counted->start.empty()) parse_period(report.counted->start + "/" + report.counted->end);
    }
    report.estimates = estimates_in_json(json.at("estimates"));
    return report;
  } catch (const Error& error) {
    throw FileError(fmt::format("cannot use {}: {}", path, error.what()));
  } catch (const nlohmann::json::exception& error) {
    const std::string_view cause = error.what();
    throw FileError(
        fmt::format("{} is not a report as dppsi wrote it:{}", path, cause.substr(cause.find(']') + 1)));
  }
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
