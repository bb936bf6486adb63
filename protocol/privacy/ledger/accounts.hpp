// What a data set or a partner has been charged, period by period.
#pragma once

#include <map>

#include "protocol/privacy/ledger/book.hpp"
#include "protocol/privacy/ledger/rule.hpp"

namespace dppsi {

// Such as 2026, 2026-Q1 or 2026-03, in UTC; they sort in order of time. Empty if `per` is.
std::string period_at(const std::string& time, const std::string& per);
std::string start_of_next(const std::string& period);

// Whether a charge is that partner's. So is one from before it was opened, if it had any of its credentials.
bool is_partners(const Book& book, const ChargeRow& charge, const std::string& partner);

// For each period that has a charge, and for `current`. A partner has the data set's delta and period.
std::map<std::string, Spending> rules_by_period(const Book& book, const TermsRow& terms,
                                                const std::string& current);

// To the second.
std::string ledger_time();

// Throws a PrivacyError for a new name that differs from a recorded one only in case, spacing or punctuation.
void refuse_lookalike(const Book& book, const std::string& dataset);

// About a ledger or a data set that starts afresh, and a chain that is broken.
std::vector<std::string> warnings_of(const Book& book, const std::string& dataset);

}  // namespace dppsi
