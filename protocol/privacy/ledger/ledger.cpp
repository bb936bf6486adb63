#include "protocol/privacy/ledger/ledger.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "host/ids/unicode.hpp"
#include "host/system/database.hpp"

namespace dppsi {
namespace {

std::string account_name(const TermsRow& terms) {
  return terms.partner.empty() ? fmt::format("data set '{}'", terms.dataset)
                               : fmt::format("partner '{}' of data set '{}'", terms.partner, terms.dataset);
}

void require_kind(const TermsRow& terms, const ChargedRun& run) {
  const auto is_allowed = [&](const std::string& kind) {
    return terms.allow.empty() || terms.allow.find(kind) != std::string::npos;
  };
  if (!run.kinds.empty() && std::ranges::none_of(run.kinds, is_allowed)) {
    throw OutsideTerms(
        fmt::format("{} is not allowed to release {}: its terms have --allow {}", account_name(terms),
                    run.kinds[0] == "rows" ? "rows" : "a " + run.kinds[0], terms.allow),
        fmt::format("terms do not allow {}: they have --allow {}",
                    run.kinds[0] == "rows" ? "rows" : "a " + run.kinds[0], terms.allow));
  }
  if (terms.max_peer_classes > 0 && run.peer_classes > static_cast<std::uint64_t>(terms.max_peer_classes)) {
    const std::string term = fmt::format("terms have --max-peer-classes {}, and the peer has {}",
                                         terms.max_peer_classes, run.peer_classes);
    throw OutsideTerms(fmt::format("for {}, the {}", account_name(terms), term), term);
  }
}

}  // namespace

Ledger::Ledger(Budget budget, const std::stop_token& stop, bool is_free) : budget_(std::move(budget)) {
  if (budget_.ledger.empty() || budget_.dataset.empty())
    throw UsageError("a budget needs a --ledger file and a --dataset name");
  const bool from_ledger = budget_.epsilon == HUGE_VAL;
  if (!from_ledger && !(budget_.epsilon >= 0 && budget_.epsilon <= 1e9))
    throw UsageError("--budget must be from 0 to 1e9");
  const auto no_budget = [this] {
    return UsageError(
        fmt::format("--ledger and --budget go together, unless `dppsi ledger {} --open` has recorded a "
                    "budget for data set '{}'",
                    budget_.ledger, budget_.dataset));
  };
  if (from_ledger && access(budget_.ledger.c_str(), F_OK) != 0) throw no_budget();
  Transaction transaction(book_.emplace(budget_.ledger, stop).database());
  book_->load();
  // A sealed ledger refuses such a run in its own words, and tells the peer.
  if (from_ledger && !is_free && book_->terms_of(budget_.dataset) == nullptr &&
      book_->terms_of("") == nullptr) {
    refuse_lookalike(*book_, budget_.dataset);
    throw no_budget();
  }
  transaction.commit();
}

// The data set's, under the run's own budget if that is lower.
TermsRow Ledger::own_terms() const {
  const TermsRow* recorded = book_->terms_of(budget_.dataset);
  TermsRow terms = recorded != nullptr ? *recorded : TermsRow{{.dataset = budget_.dataset}, INT64_MAX};
  if (const std::int64_t asked = budget_units(std::min(budget_.epsilon, 1e9)); asked < terms.budget)
    std::tie(terms.budget, terms.order) = std::pair(asked, 0);
  return terms;
}

std::vector<std::string> Ledger::warnings() const {
  std::vector<std::string> warnings = warnings_of(*book_, budget_.dataset);
  const std::int64_t budget = own_terms().budget;
  if (std::isfinite(budget_.epsilon) && budget < budget_units(budget_.epsilon))
    warnings.push_back(
        fmt::format("--budget {:g} cannot raise the budget of {:g} that is recorded for data set '{}'",
                    budget_.epsilon, as_epsilon(budget), budget_.dataset));
  const auto last = std::find_if(book_->charges.rbegin(), book_->charges.rend(),
                                 [this](const ChargeRow& row) { return row.dataset == budget_.dataset; });
  if (last != book_->charges.rend() && last->budget < budget)
    warnings.push_back(fmt::format("the budget of data set '{}' is raised from {:g} to {:g}", budget_.dataset,
                                   as_epsilon(last->budget), as_epsilon(budget)));
  return warnings;
}

std::optional<std::string> Ledger::warning_of_unit(const std::string& unit) const {
  for (const ChargeRow& row : book_->charges) {
    if (row.dataset == budget_.dataset && !row.unit.empty() &&
        letters_and_digits(row.unit) != letters_and_digits(unit))
      return fmt::format(
          "data set '{}' mixes units: this run's epsilon is for {}, and an earlier one's was for {}. Someone "
          "who is several of either pays for each",
          budget_.dataset, unit, row.unit);
  }
  return std::nullopt;
}

// A sender that never answered, or a receiver that never got its answer, may try again, and pays again.
void Ledger::refuse_repeated_job(const ChargedRun& run) const {
  for (auto row = book_->charges.rbegin(); !budget_.job.empty() && row != book_->charges.rend(); ++row) {
    if (row->dataset != budget_.dataset || row->job != budget_.job ||
        std::ranges::count(run.releases, row->release) > 0)
      continue;
    if (row->role == "sender"
            ? row->released == "size"
            : Statement(book_->database(), "SELECT unfinished FROM charges WHERE id = ?", row->place)
                      .only_integer() != 0)
      continue;
    throw OutsideTerms(
        fmt::format("job '{}' ran on data set '{}' at {}, and was charged then. Use its result, or finish it "
                    "with its --state; a new --job name spends epsilon again",
                    budget_.job, budget_.dataset, row->time),
        "--job has run before, and is not run twice");
  }
}

// Returns the partner's terms, if the run has one.
const TermsRow* Ledger::admit(const ChargedRun& run) const {
  const TermsRow* whole = book_->terms_of(budget_.dataset);
  if (whole == nullptr && book_->terms_of("") != nullptr)
    throw OutsideTerms(
        fmt::format("{} is sealed, and data set '{}' was not opened in it", budget_.ledger, budget_.dataset),
        "ledger is sealed, and has no terms for this run");
  if (whole != nullptr) require_kind(*whole, run);
  std::vector<const TermsRow*> partners = book_->partners_of(budget_.dataset);
  if (partners.empty() || !run.credentials) return nullptr;
  std::erase_if(partners, [&](const TermsRow* terms) {
    return std::ranges::count(*run.credentials, terms->credential) == 0;
  });
  if (partners.size() != 1) {
    throw OutsideTerms(
        fmt::format("data set '{}' runs only with its partners, and this peer is {}: it proved {}",
                    budget_.dataset, partners.empty() ? "not an open one" : "several of them",
                    run.credentials->empty() ? "nothing, as without --key or certificates"
                                             : fmt::format("{}", fmt::join(*run.credentials, ", "))),
        "terms do not name this peer as a partner");
  }
  require_kind(*partners[0], run);
  return partners[0];
}

Spending Ledger::with_charges(const TermsRow& terms, std::span<const ChargeRow> due) const {
  const bool is_partner = !terms.partner.empty();
  const std::string period = period_at(due.empty() ? ledger_time() : due[0].time, own_terms().per);
  const std::map<std::string, Spending> rules = rules_by_period(*book_, terms, period);
  if (!due.empty() && rules.rbegin()->first != period)
    throw OutsideTerms(fmt::format("the clock says {}, and {} was charged in {}; set the clock right",
                                   due[0].time, account_name(terms), rules.rbegin()->first),
                       "clock stands before the period of its last charge");
  Spending rule = rules.at(period);
  std::int64_t epsilon = 0;
  double delta = 0;
  for (const ChargeRow& row : due) {
    if (is_partner && row.partner.empty()) continue;
    epsilon += row.epsilon - (is_partner ? row.unshared : 0);
    delta += row.delta;
    rule.add(row.epsilon - (is_partner ? row.unshared : 0), row.delta);
  }
  const std::string term =
      is_partner ? "privacy budget for this partner does not allow it" : "privacy budget does not allow it";
  if (epsilon > 0 && !rule.holds_epsilon()) {
    throw OutsideTerms(
        fmt::format("this run would overspend the privacy budget: {} has spent {:g} of {:g}, and the run "
                    "costs {:g}{}",
                    account_name(terms), rules.at(period).spent(), as_epsilon(terms.budget),
                    as_epsilon(epsilon), period.empty() ? "" : ". It renews on " + start_of_next(period)),
        term);
  }
  if (delta > 0 && !rule.holds_delta())
    throw OutsideTerms(fmt::format("this run would take the total delta of {} to {:g}, and its privacy "
                                   "budget allows {:g}; lower --delta",
                                   account_name(terms), rule.delta(), rule.most_delta()),
                       term);
  return rule;
}

// What is paid for is only replayed, so a run that has paid it all may finish whatever the terms have become.
Ledger::Verdict Ledger::judge(std::span<const Charge> charges, const ChargedRun& run) const {
  refuse_repeated_job(run);
  const TermsRow own = own_terms();
  const std::string now = ledger_time();
  std::vector<ChargeRow> due;
  for (const auto& [cost, release, released, peer_list_size, true_size] : charges) {
    if (!cost.epsilon) throw PrivacyError("--exact has no finite epsilon, so it is refused under a budget");
    if (std::ranges::count(book_->charges, release, &ChargeRow::release) > 0) continue;
    due.push_back({{.time = now, .dataset = budget_.dataset},
                   cost_units(*cost.epsilon),
                   own.budget,
                   std::min(cost_units(*cost.epsilon), cost_units(cost.unshared)),
                   static_cast<std::int64_t>(peer_list_size),
                   release,
                   cost.role,
                   cost.delta,
                   true_size ? 1 : 0,
                   budget_.job,
                   run.run,
                   run.peer,
                   run.unit,
                   released});
  }
  const TermsRow* partner = charges.empty() || !due.empty() ? admit(run) : nullptr;
  if (!due.empty()) refuse_lookalike(*book_, budget_.dataset);
  for (ChargeRow& row : due)
    row.partner = partner != nullptr && row.unshared < row.epsilon ? partner->partner : "";
  if (partner != nullptr) with_charges(*partner, due);
  const TermsRow* recorded = book_->terms_of(budget_.dataset);
  const Spending lowest = with_charges(own, due);
  const Spending rule = recorded != nullptr ? with_charges(*recorded, due) : lowest;
  return {std::move(due), rule};
}

double Ledger::require_room(std::span<const Charge> charges, const ChargedRun& run) {
  const Transaction transaction(book_->database());
  book_->load();
  return judge(charges, run).rule.delta();
}

Ledger::Receipt Ledger::charge(std::span<const Charge> charges, const ChargedRun& run) {
  Transaction transaction(book_->database());
  book_->load();
  const auto [due, rule] = judge(charges, run);
  for (const ChargeRow& row : due) {
    const std::int64_t place = book_->add(row).place;
    if (row.role == "receiver" && !row.job.empty())
      Statement(book_->database(), "UPDATE charges SET unfinished = 1 WHERE id = ?", place).step();
  }
  transaction.commit();
  return {rule.spent(),
          hash_text(std::ranges::find(book_->charges, charges.back().release, &ChargeRow::release)->hash)};
}

void Ledger::finish(const ChargedRun& run) {
  Transaction transaction(book_->database());
  for (const Digest& release : run.releases)
    Statement(book_->database(), "UPDATE charges SET unfinished = 0 WHERE answer = ?", release).step();
  transaction.commit();
}

// A charge from before version 3 has no true_size, and may have covered a figure that it did not record.
bool Ledger::covers(const Digest& release, const Digest& figure) {
  Statement(book_->database(),
            "UPDATE charges SET figure = ? WHERE answer = ? AND figure IS NULL AND true_size IS NOT NULL",
            figure, release)
      .step();
  return Statement(book_->database(), "SELECT 1 FROM charges WHERE answer = ? AND figure = ?", release,
                   figure)
      .step();
}

}  // namespace dppsi
