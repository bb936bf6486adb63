// A ledger's accounts and runs as people read them, for its summary and its page.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "dppsi/ledger.hpp"

namespace dppsi {

// The first row has the headings.
using TextRows = std::vector<std::vector<std::string>>;

inline std::string or_dash(const std::string& text) {
  return text.empty() ? "-" : text;
}

inline TextRows account_rows(const LedgerSummary& summary) {
  TextRows rows = {{"data set", "partner", "spent", "left", "renews", "all time", "terms"}};
  for (const Account& account : summary.accounts) {
    const LedgerTerms& terms = account.terms;
    std::string words = terms.budget ? fmt::format("budget of {:g}", *terms.budget) : "not opened";
    if (terms.budget_delta) words += fmt::format(" at delta {:g}", *terms.budget_delta);
    if (!terms.per.empty()) words += " per " + terms.per;
    if (!terms.allow.empty()) words += fmt::format("; allows {}", fmt::join(terms.allow, ", "));
    if (terms.max_peer_classes) words += fmt::format("; at most {} classes", *terms.max_peer_classes);
    if (!terms.partner.empty()) words += "; " + (terms.closed ? "closed" : account.credential);
    rows.push_back({terms.dataset, or_dash(terms.partner), fmt::format("{:.6g}", account.spent),
                    account.left ? fmt::format("{:.6g}", *account.left) : "-",
                    account.renews.empty() ? "never" : account.renews,
                    fmt::format("{:.6g}", account.spent_ever), words});
  }
  return rows;
}

// A run's charges are added up. One whose run has no name stands alone.
inline TextRows run_rows(const LedgerSummary& summary) {
  std::vector<LedgerEntry> runs;
  std::map<std::array<std::string, 3>, std::size_t> places;
  for (const LedgerEntry& entry : summary.entries) {
    const auto [place, is_new] = places.try_emplace(
        {entry.run.empty() ? entry.hash : entry.run, entry.dataset, entry.role}, runs.size());
    LedgerEntry& run = is_new ? runs.emplace_back(entry) : runs[place->second];
    if (is_new) continue;
    run.epsilon += entry.epsilon;
    run.total_delta = entry.total_delta;
    run.true_size = run.true_size == true ? run.true_size : entry.true_size;
    run.released = run.released == "size" || run.released.empty() ? entry.released
                                                                  : run.released + ", " + entry.released;
  }
  TextRows rows = {{"time", "data set", "partner", "job", "role", "released", "unit", "epsilon",
                    "total delta", "own size"}};
  for (const LedgerEntry& run : runs) {
    rows.push_back({run.time, run.dataset, or_dash(run.partner.empty() ? run.peer : run.partner),
                    or_dash(run.job), run.role, or_dash(run.released), or_dash(run.unit),
                    fmt::format("{:.6g}", run.epsilon), fmt::format("{:.3g}", run.total_delta),
                    !run.true_size   ? "unknown"
                    : *run.true_size ? "true"
                                     : "padded"});
  }
  return rows;
}

inline std::vector<std::string> ledger_notes(const LedgerSummary& summary) {
  std::vector<std::string> notes;
  if (!summary.fault.empty()) notes.push_back("THE LEDGER HAS BEEN EDITED: " + summary.fault + ".");
  if (summary.sealed)
    notes.emplace_back("The ledger is sealed: it refuses any data set that was not opened.");
  if (std::ranges::any_of(summary.accounts,
                          [](const Account& account) { return account.terms.budget_delta.has_value(); }))
    notes.emplace_back(
        "Left is the largest epsilon that the next charge could have; several small ones go further. Spent "
        "is a guide, and only the budget is guaranteed.");
  if (std::ranges::any_of(summary.accounts, [](const Account& account) { return !account.renews.empty(); }))
    notes.emplace_back(
        "A person who stays in the data pays again in each period, which makes the total of all time.");
  if (std::ranges::count(summary.entries, true, &LedgerEntry::true_size) > 0)
    notes.emplace_back(
        "A true size shows exactly whether someone was added or removed, outside any budget. --pad-to auto "
        "hides it.");
  return notes;
}

}  // namespace dppsi
