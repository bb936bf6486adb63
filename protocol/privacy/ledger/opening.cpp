// A privacy officer's changes to the terms.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dppsi/ledger.hpp"
#include "host/ids/unicode.hpp"
#include "host/net/key_file.hpp"
#include "host/system/database.hpp"
#include "host/system/file.hpp"
#include "protocol/privacy/ledger/accounts.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

void require_usage(bool holds, const std::string& otherwise) {
  if (!holds) throw UsageError(otherwise);
}

void check_terms_given(const LedgerTerms& given) {
  const bool has_credential = !given.key_file.empty() || !given.peer_name.empty();
  require_usage(!given.dataset.empty(), "--open needs a data set's name");
  require_usage(!given.budget || (*given.budget >= 0 && *given.budget <= 1e9),
                "--budget must be from 0 to 1e9");
  if (given.budget_delta) kBudgetDeltas.require("budget-delta", *given.budget_delta);
  require_usage(given.per.empty() || given.per == "month" || given.per == "quarter" || given.per == "year",
                fmt::format("unknown --per '{}': use month, quarter or year", given.per));
  for (const std::string& kind : given.allow)
    require_usage(kind == "rows" || kind == "count" || kind == "table",
                  fmt::format("unknown --allow '{}': use rows, count or table", kind));
  require_usage(given.max_peer_classes != 0U, "--max-peer-classes must be at least 1");
  require_usage(!given.partner.empty() || (!has_credential && !given.closed),
                "--key, --peer-name and --close need a --partner");
  require_usage(given.partner.empty() || (!given.budget_delta && given.per.empty()),
                "a partner has its data set's --budget-delta and --per; give them without --partner");
  require_usage((given.key_file.empty() || given.peer_name.empty()) && !(has_credential && given.closed),
                "give one of --key, --peer-name and --close");
}

std::string needs_budget(const LedgerTerms& given) {
  return fmt::format("data set '{}' is not open yet: give --open and --budget together, without --partner",
                     given.dataset);
}

void set_credential(const Book& book, const LedgerTerms& given, TermsRow& terms) {
  require_usage(terms.place != 0 || !given.key_file.empty() || !given.peer_name.empty(),
                fmt::format("'{}' is a new partner, and needs a --key or a --peer-name", given.partner));
  if (!given.key_file.empty()) terms.credential = fingerprint_of_key(read_key_file(given.key_file));
  if (!given.peer_name.empty()) terms.credential = "name:" + ascii_lower(given.peer_name);
  if (given.closed) terms.credential.clear();
  for (const TermsRow& other : book.terms) {
    if (other.dataset != terms.dataset || other.partner == terms.partner || other.partner.empty()) continue;
    if ((!terms.credential.empty() && other.credential == terms.credential) ||
        (terms.place == 0 && letters_and_digits(other.partner) == letters_and_digits(terms.partner)))
      throw PrivacyError(
          fmt::format("'{}' has the key or the name of partner '{}', and would give it a fresh budget",
                      terms.partner, other.partner));
  }
}

// A higher delta allows more, so the charges so far must pass under it. Each partner's order is fixed with
// it.
void settle_delta(Book& book, const std::string& dataset, bool is_raised) {
  std::vector<TermsRow> all = {*book.terms_of(dataset)};
  for (const TermsRow* partner : book.partners_of(dataset)) all.push_back(*partner);
  for (TermsRow& terms : all) {
    for (const auto& [period, rule] : rules_by_period(book, terms, "")) {
      if (is_raised && !(rule.holds_epsilon() && rule.holds_delta()))
        throw PrivacyError(
            fmt::format("--budget-delta would raise the budget of data set '{}', whose charges so far do not "
                        "pass under it",
                        dataset));
    }
    if (terms.order != 0) continue;
    std::tie(terms.time, terms.order) = std::pair(all[0].time, Spending(terms.budget, all[0].delta).order());
    book.add(terms);
  }
}

}  // namespace

std::vector<std::string> open_terms(const std::string& ledger, const LedgerTerms& given) {
  check_terms_given(given);
  require_usage(name_is_taken(ledger) || (given.budget && given.partner.empty()), needs_budget(given));
  Book book(ledger, std::stop_token());
  Transaction transaction(book.database());
  book.load();
  refuse_lookalike(book, given.dataset);
  std::vector<std::string> warnings = warnings_of(book, given.dataset);
  const TermsRow* recorded = book.terms_of(given.dataset);
  require_usage(recorded != nullptr || (given.budget && given.partner.empty()), needs_budget(given));
  const TermsRow whole = recorded != nullptr ? *recorded : TermsRow{{}, INT64_MAX, 0, 0, given.per};
  const TermsRow* earlier = book.terms_of(given.dataset, given.partner);
  TermsRow terms = earlier != nullptr
                       ? *earlier
                       : TermsRow{{.dataset = given.dataset, .partner = given.partner}, whole.budget};

  if (given.budget && budget_units(*given.budget) > terms.budget) {
    throw PrivacyError(
        earlier != nullptr
            ? fmt::format("{} '{}' was opened with a budget of {:g}, which can be lowered but not raised",
                          given.partner.empty() ? "data set" : "partner",
                          given.partner.empty() ? given.dataset : given.partner, as_epsilon(terms.budget))
            : fmt::format("a partner's budget must be within its data set's, which is {:g}",
                          as_epsilon(whole.budget)));
  }
  if (!given.per.empty() && given.per != whole.per)
    throw PrivacyError(fmt::format("--per is fixed at the first opening, when data set '{}' had {}",
                                   given.dataset, whole.per.empty() ? "none" : whole.per));
  if (given.budget) terms.budget = budget_units(*given.budget);
  if (!given.allow.empty()) terms.allow = fmt::format("{}", fmt::join(given.allow, ","));
  if (given.max_peer_classes)
    terms.max_peer_classes =
        static_cast<std::int64_t>(std::min<std::uint64_t>(*given.max_peer_classes, INT64_MAX));
  if (given.partner.empty()) {
    std::tie(terms.delta, terms.per) = std::pair(given.budget_delta.value_or(terms.delta), whole.per);
  } else {
    set_credential(book, given, terms);
  }
  terms.order =
      Spending(terms.budget, given.partner.empty() ? terms.delta : whole.delta, terms.order).order();
  terms.time = ledger_time();
  book.add(terms);
  if (given.budget_delta) settle_delta(book, given.dataset, *given.budget_delta > whole.delta);
  transaction.commit();
  return warnings;
}

std::vector<std::string> open_budget(const Budget& budget) {
  if (budget.ledger.empty()) throw UsageError("a budget needs a --ledger file and a --dataset name");
  return open_terms(budget.ledger,
                    {.dataset = budget.dataset,
                     .budget = budget.epsilon == HUGE_VAL ? std::nullopt : std::optional(budget.epsilon)});
}

void seal_ledger(const std::string& ledger) {
  if (!name_is_taken(ledger))
    throw FileError(fmt::format("there is no ledger {} to seal; --open a data set first", ledger));
  Book book(ledger, std::stop_token());
  Transaction transaction(book.database());
  book.load();
  if (book.terms_of("") == nullptr) book.add(TermsRow{{.time = ledger_time()}});
  transaction.commit();
}

}  // namespace dppsi
