// A ledger as a page for an auditor.
#include "report/ledger_runs.hpp"
#include "report/page/parts.hpp"

namespace dppsi {
namespace {

std::string table_of_texts(const TextRows& rows) {
  std::string text = "<div class=\"scroll\"><table class=\"texts\">\n";
  for (const std::vector<std::string>& row : rows) {
    text += &row == rows.data() ? "<thead><tr>" : "<tr>";
    for (const std::string& cell : row)
      text += fmt::format("<{0}>{1}</{0}>", &row == rows.data() ? "th" : "td", page::named(cell));
    text += &row == rows.data() ? "</tr></thead>\n" : "</tr>\n";
  }
  return text + "</table></div>\n";
}

}  // namespace

std::string to_html(const LedgerSummary& summary) {
  std::string notes =
      fmt::format("<p>{} The hash of its last row is <code>{}</code>.</p>\n",
                  summary.fault.empty() ? "The ledger's chain of hashes is whole." : "", summary.hash);
  for (const std::string& note : ledger_notes(summary)) notes += "<p>" + as_markup(note) + "</p>\n";
  TextRows changes = {{"time", "what was set"}};
  for (const auto& [time, change] : summary.changes) changes.push_back({time, change});
  return page::whole_page(
      "Privacy ledger",
      notes +
          page::page_section("accounts", "Data sets and partners",
                             "Amounts are &epsilon;, in the current period.",
                             table_of_texts(account_rows(summary))) +
          page::page_section("runs", "Runs", "Times are in UTC.", table_of_texts(run_rows(summary))) +
          page::page_section("terms", "Changes to the terms", "Each row gives all the terms from then on.",
                             table_of_texts(changes)));
}

}  // namespace dppsi
