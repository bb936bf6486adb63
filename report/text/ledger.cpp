// A ledger in columns.
#include "report/ledger_runs.hpp"
#include "report/text/lines.hpp"

namespace dppsi::summary {
namespace {

std::string in_columns(const TextRows& rows) {
  std::vector<std::size_t> widths(rows[0].size());
  for (const std::vector<std::string>& row : rows) {
    for (std::size_t i = 0; i + 1 < row.size(); ++i)
      widths[i] = std::max(widths[i], visible(row[i]).size() + 2);
  }
  std::string text;
  for (const std::vector<std::string>& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i)
      text += widths[i] > 0 ? fmt::format("{:<{}}", visible(row[i]), widths[i]) : visible(row[i]) + "\n";
  }
  return text;
}

}  // namespace

std::string describe(const LedgerSummary& summary) {
  std::string text = summary.accounts.empty() ? "" : in_columns(account_rows(summary)) + "\n";
  text += summary.entries.empty() ? "No run has been charged.\n" : in_columns(run_rows(summary));
  for (const std::string& note : ledger_notes(summary)) text += visible(note) + "\n";
  return text;
}

}  // namespace dppsi::summary
