// A ledger: the terms on which a data set may be used, and what has been spent.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dppsi/error.hpp"
#include "dppsi/options.hpp"

namespace dppsi {

struct LedgerEntry {
  std::string time;  // UTC, ISO 8601
  std::string dataset;
  double epsilon = 0;
  double budget = 0;
  std::uint64_t peer_list_size = 0;
  std::string role = {};  // sender, receiver or index
  double delta = 0;
  double total_delta = 0;              // of the data set, this charge included
  std::optional<bool> true_size = {};  // whether it declared the set's true size; earlier releases do not say
  std::string job = {};                // these three are empty where they are not known
  std::string run = {};
  std::string peer = {};
  std::string partner = {};   // so are these three
  std::string unit = {};      // whom the charge is for, such as "each user_id"
  std::string released = {};  // rows, count, table, size or sum
  std::string hash = {};      // of this row and all before it
};

// The charges in a ledger, oldest first.
DPPSI_API std::vector<LedgerEntry> read_ledger(const std::string& path);
DPPSI_API std::string to_json(const std::vector<LedgerEntry>& entries);
DPPSI_API std::string to_csv(const std::vector<LedgerEntry>& entries);

// Records a data set's budget in its ledger, after which it can be lowered but never raised. Returns
// warnings.
DPPSI_API std::vector<std::string> open_budget(const Budget& budget);
DPPSI_API std::vector<Budget> read_budgets(const std::string& path);

// The terms of a data set, or of one of its partners. An opening keeps those that it leaves unset.
struct LedgerTerms {
  std::string dataset = "default";
  std::string partner = {};
  std::optional<double> budget = {};
  std::optional<double> budget_delta = {};  // these two are the data set's
  std::string per = {};                     // month, quarter or year
  std::vector<std::string> allow = {};      // of rows, count and table; at first, all
  std::optional<std::uint64_t> max_peer_classes = {};
  std::string key_file = {};   // how the partner is known: by a key,
  std::string peer_name = {};  // or by a name in its certificate
  bool closed = false;         // the partner is refused, until it is given a key or a name again
};

// The first returns warnings. A sealed ledger refuses any data set that was not opened.
DPPSI_API std::vector<std::string> open_terms(const std::string& ledger, const LedgerTerms& terms);
DPPSI_API void seal_ledger(const std::string& ledger);

// Where a data set or a partner stands in the current period.
struct Account {
  LedgerTerms terms;  // without a budget if it was never opened
  std::string credential = {};
  std::string period = {};  // such as 2026-Q1; these two are empty for a budget that never renews
  std::string renews = {};
  double spent = 0;            // a guide: only the budget is guaranteed
  std::optional<double> left;  // the largest epsilon that the next charge could have
  double spent_ever = 0;       // the periods' totals added up
};

struct LedgerSummary {
  bool sealed = false;
  std::vector<Account> accounts;  // each data set, and then its partners
  std::vector<LedgerEntry> entries;
  std::vector<std::pair<std::string, std::string>> changes;  // to the terms: the time, and what was set
  std::string hash;                                          // of the last row
  std::string fault;  // the first row that is not as it was written, or empty
};

DPPSI_API LedgerSummary summarise_ledger(const std::string& path);
DPPSI_API std::string to_html(const LedgerSummary& summary);

// Throws a FileError unless the chain of hashes is whole, and has the charge of each of those JSON reports.
// Returns warnings.
DPPSI_API std::vector<std::string> verify_ledger(const std::string& path,
                                                 const std::vector<std::string>& reports);

}  // namespace dppsi
