// A ledger as an auditor sees it. None of this changes the file.
#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "dppsi/ledger.hpp"
#include "protocol/privacy/ledger/accounts.hpp"

namespace dppsi {
namespace {

std::vector<LedgerEntry> entries_of_book(const Book& book) {
  std::vector<LedgerEntry> entries;
  entries.reserve(book.charges.size());
  for (std::map<std::string, double> deltas; const ChargeRow& row : book.charges) {
    entries.push_back({row.time, row.dataset, as_epsilon(row.epsilon), as_epsilon(row.budget),
                       static_cast<std::uint64_t>(row.peer_list_size), row.role, row.delta,
                       deltas[row.dataset] += row.delta,
                       row.true_size < 0 ? std::nullopt : std::optional(row.true_size != 0), row.job, row.run,
                       row.peer, row.partner, row.unit, row.released, hash_text(row.hash)});
  }
  return entries;
}

// `whole` is the data set's. One that was never opened has no place in the chain.
Account account_of(const Book& book, const TermsRow& terms, const TermsRow& whole) {
  Account account{{.dataset = terms.dataset,
                   .partner = terms.partner,
                   .per = whole.per,
                   .closed = !terms.partner.empty() && terms.credential.empty()},
                  terms.credential,
                  period_at(ledger_time(), whole.per)};
  if (whole.delta > 0) account.terms.budget_delta = whole.delta;
  if (terms.max_peer_classes > 0) account.terms.max_peer_classes = terms.max_peer_classes;
  std::istringstream kinds(terms.allow);
  for (std::string kind; std::getline(kinds, kind, ',');) account.terms.allow.push_back(kind);
  const std::map<std::string, Spending> rules = rules_by_period(book, terms, account.period);
  account.renews = start_of_next(account.period);
  account.spent = rules.at(account.period).spent();
  for (const auto& [period, rule] : rules) account.spent_ever += rule.spent();
  if (terms.place == 0) return account;
  account.terms.budget = as_epsilon(terms.budget);
  account.left = account.terms.closed
                     ? 0
                     : std::min(rules.at(account.period).left(),
                                rules_by_period(book, whole, account.period).at(account.period).left());
  return account;
}

std::string change_in(const TermsRow& terms) {
  if (terms.dataset.empty()) return "sealed";
  std::string text =
      fmt::format("{}{}{}: budget {:g}", terms.dataset, terms.partner.empty() ? "" : ", partner ",
                  terms.partner, as_epsilon(terms.budget));
  if (terms.delta > 0) text += fmt::format(", delta {:g}", terms.delta);
  if (!terms.per.empty()) text += " per " + terms.per;
  if (!terms.allow.empty()) text += "; allows " + terms.allow;
  if (terms.max_peer_classes > 0) text += fmt::format("; at most {} classes", terms.max_peer_classes);
  return terms.partner.empty() ? text
                               : text + "; " + (terms.credential.empty() ? "closed" : terms.credential);
}

}  // namespace

std::vector<LedgerEntry> read_ledger(const std::string& path) {
  return entries_of_book(Book::copy_of(path));
}

LedgerSummary summarise_ledger(const std::string& path) {
  const Book book = Book::copy_of(path);
  LedgerSummary summary{.sealed = book.terms_of("") != nullptr,
                        .entries = entries_of_book(book),
                        .hash = hash_text(book.last_hash()),
                        .fault = book.fault()};
  for (const std::string& dataset : book.datasets()) {
    const TermsRow whole =
        book.terms_of(dataset) != nullptr ? *book.terms_of(dataset) : TermsRow{{.dataset = dataset}};
    summary.accounts.push_back(account_of(book, whole, whole));
    for (const TermsRow* partner : book.partners_of(dataset))
      summary.accounts.push_back(account_of(book, *partner, whole));
  }
  for (const TermsRow& terms : book.terms) summary.changes.emplace_back(terms.time, change_in(terms));
  return summary;
}

std::vector<Budget> read_budgets(const std::string& path) {
  std::vector<Budget> budgets;
  for (const Account& account : summarise_ledger(path).accounts) {
    if (account.terms.budget && account.terms.partner.empty())
      budgets.push_back({path, *account.terms.budget, account.terms.dataset});
  }
  return budgets;
}

}  // namespace dppsi
