#include "protocol/privacy/ledger/accounts.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dppsi/error.hpp"
#include "host/ids/period.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/machine.hpp"

namespace dppsi {

std::string period_at(const std::string& time, const std::string& per) {
  if (per != "quarter" || time.size() < 7) return time.substr(0, per.empty() ? 0 : per == "year" ? 4 : 7);
  return fmt::format("{}-Q{}", time.substr(0, 4), (10 * (time[5] - '0') + time[6] - '0' + 2) / 3);
}

std::string start_of_next(const std::string& period) {
  return period.empty() ? "" : time_text(parse_period(period).end).substr(0, 10);
}

bool is_partners(const Book& book, const ChargeRow& charge, const std::string& partner) {
  if (!charge.partner.empty() || charge.peer.empty() || charge.unshared == charge.epsilon)
    return charge.partner == partner;
  return std::ranges::any_of(book.terms, [&](const TermsRow& terms) {
    return terms.dataset == charge.dataset && terms.partner == partner &&
           (terms.credential == charge.peer || terms.credential == "name:" + ascii_lower(charge.peer));
  });
}

std::map<std::string, Spending> rules_by_period(const Book& book, const TermsRow& terms,
                                                const std::string& current) {
  const TermsRow* recorded = book.terms_of(terms.dataset);
  const TermsRow& whole = terms.partner.empty() || recorded == nullptr ? terms : *recorded;
  const Spending fresh(terms.budget, whole.delta, terms.order);
  std::map<std::string, Spending> rules = {{current, fresh}};
  for (const ChargeRow& charge : book.charges) {
    if (charge.dataset != terms.dataset ||
        (!terms.partner.empty() && !is_partners(book, charge, terms.partner)))
      continue;
    rules.try_emplace(period_at(charge.time, whole.per), fresh)
        .first->second.add(charge.epsilon - (terms.partner.empty() ? 0 : charge.unshared), charge.delta);
  }
  return rules;
}

std::string ledger_time() {
  return time_now().substr(0, 19) + 'Z';
}

void refuse_lookalike(const Book& book, const std::string& dataset) {
  const std::vector<std::string> names = book.datasets();
  if (std::ranges::count(names, dataset) > 0) return;
  const auto twin = std::ranges::find(names, letters_and_digits(dataset), letters_and_digits);
  if (twin == names.end()) return;
  throw PrivacyError(
      fmt::format("data set '{}' differs from '{}' in {} only in case, spacing or punctuation, and would "
                  "start a fresh budget; use the recorded name, or a clearly different one",
                  dataset, *twin, book.path()));
}

std::vector<std::string> warnings_of(const Book& book, const std::string& dataset) {
  std::vector<std::string> warnings;
  const std::vector<std::string> names = book.datasets();
  if (const std::string fault = book.fault(); !fault.empty())
    warnings.push_back("the ledger has been edited, so it may have forgotten charges: " + fault);
  if (names.empty()) {
    warnings.push_back(
        fmt::format("{} is a new ledger, so data set '{}' starts a new budget. If earlier runs were charged, "
                    "the path is wrong or the file was emptied",
                    book.path(), dataset));
  } else if (std::ranges::count(names, dataset) == 0) {
    warnings.push_back(
        fmt::format("'{}' is a new data set in {}, and starts a new budget. If its people are in another, "
                    "their epsilons add up",
                    dataset, book.path()));
  }
  return warnings;
}

}  // namespace dppsi
