// One command, from its settings to its files and its outcome. The command line, Python and the C ABI all
// come through here, and it uses nothing of the library but its public API.
#pragma once

#include <variant>

#include "api/job/tables.hpp"

namespace dppsi::job {

struct NewKey {};

using Outcome =
    std::variant<NewKey, SenderReport, ReceiverReport, LocalResult, BuildReport, AnswerReport, QuotaReport,
                 IndexInfo, Plan, TableSummary, LedgerSummary, Series, std::vector<EngineInfo>>;

std::string to_json(const Outcome& outcome);

// Null for an outcome with no estimates.
const ReceiverReport* estimates_in(const Outcome& outcome);

// The figures that a job's page and table show, where those are not a run's own: a series, or a run's
// shareable part.
std::optional<Series> series_in(const Outcome& outcome, const options::Settings& settings);

// What each way in does differently.
struct Platform {
  bool leads = true;  // has the connection, and writes the files
  MoreFormats* formats = nullptr;
  std::function<Sender(const SenderOptions&)> make_sender = [](const SenderOptions& options) {
    return Sender(options);
  };
  std::function<Receiver(const ReceiverOptions&)> make_receiver = [](const ReceiverOptions& options) {
    return Receiver(options);
  };
  std::function<IndexBuilder(const std::string&, const std::string&, const SenderOptions&)> make_builder =
      [](const std::string& index, const std::string& secret, const SenderOptions& options) {
        return IndexBuilder(index, secret, options);
      };
  std::function<void(std::span<const std::uint64_t>)> on_rows = {};
  // On the leader, and even if a file could not be written: run() throws that afterwards.
  std::function<void(const Outcome&)> on_outcome = {};
};

// No file that a job writes may be one that it reads, or another that it writes. Two parties may share a
// ledger.
void check_files(const std::vector<options::NamedFile>& files);

Outcome run(options::Settings settings, const Platform& platform);

// Whatever is being caught, with a status.
Error current_error();

}  // namespace dppsi::job
