#include "protocol/privacy/ledger.hpp"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "dppsi/plan.hpp"
#include "host/formats/writer.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/database.hpp"
#include "protocol/privacy/accountant.hpp"

namespace dppsi {
namespace {

constexpr DatabaseFormat kLedgerFormat{"ledger", 0x44505349, 4};  // "DPSI"

// Epsilon is stored in whole billionths, so that three runs at 0.1 fit a budget of 0.3 exactly.
constexpr double kUnits = 1e9;

std::int64_t cost_units(double epsilon) {
  return std::llround(std::ceil(epsilon * kUnits * (1 - 1e-15)));
}

std::int64_t budget_units(double epsilon) {
  return std::llround(std::floor(epsilon * kUnits * (1 + 1e-15)));
}

double as_epsilon(std::int64_t units) {
  return static_cast<double>(units) / kUnits;
}

void migrate(sqlite3* database, std::int64_t version) {
  if (version < 1) {
    Statement(database,
              "CREATE TABLE charges (id INTEGER PRIMARY KEY, time TEXT NOT NULL, dataset TEXT NOT NULL, "
              "nano_epsilon INTEGER NOT NULL, nano_budget INTEGER NOT NULL, peer_list_size INTEGER NOT NULL, "
              "answer BLOB NOT NULL UNIQUE)")
        .step();
  }
  if (version < 2) {
    Statement(database, "ALTER TABLE charges ADD role TEXT NOT NULL DEFAULT 'sender'").step();
    Statement(database, "ALTER TABLE charges ADD delta REAL NOT NULL DEFAULT 0").step();
    Statement(database, "CREATE TABLE budgets (dataset TEXT PRIMARY KEY, nano_budget INTEGER NOT NULL)")
        .step();
  }
  if (version < 3) {
    Statement(database, "ALTER TABLE charges ADD true_size INTEGER").step();
    Statement(database, "ALTER TABLE charges ADD figure BLOB").step();
  }
  for (const char* column : {"job", "run", "peer"}) {
    if (version < 4)
      Statement(database, fmt::format("ALTER TABLE charges ADD {} TEXT NOT NULL DEFAULT ''", column)).step();
  }
  kLedgerFormat.stamp(database);
}

}  // namespace

Ledger::Ledger(Budget budget, const std::stop_token& stop) : budget_(std::move(budget)) {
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
  database_ = open_database(budget_.ledger, true, {.stop = stop});
  Transaction transaction(database_.get());
  migrate(database_.get(), kLedgerFormat.version_of(database_.get(), budget_.ledger));
  if (from_ledger && !recorded_budget()) {
    refuse_lookalike();
    throw no_budget();
  }
  transaction.commit();
}

std::int64_t Ledger::spent() const {
  return Statement(database_.get(), "SELECT sum(nano_epsilon) FROM charges WHERE dataset = ?",
                   budget_.dataset)
      .only_integer();
}

std::optional<std::int64_t> Ledger::recorded_budget() const {
  Statement row(database_.get(), "SELECT nano_budget FROM budgets WHERE dataset = ?", budget_.dataset);
  return row.step() ? std::optional(row.integer(0)) : std::nullopt;
}

std::int64_t Ledger::budget() const {
  const std::int64_t asked = budget_units(std::min(budget_.epsilon, 1e9));
  return std::min(asked, recorded_budget().value_or(asked));
}

std::vector<std::string> Ledger::datasets() const {
  std::vector<std::string> names;
  for (Statement rows(database_.get(), "SELECT dataset FROM charges UNION SELECT dataset FROM budgets");
       rows.step();)
    names.push_back(rows.text(0));
  return names;
}

void Ledger::refuse_lookalike() const {
  const std::vector<std::string> names = datasets();
  if (std::ranges::count(names, budget_.dataset) > 0) return;
  const auto twin = std::ranges::find(names, letters_and_digits(budget_.dataset), letters_and_digits);
  if (twin == names.end()) return;
  throw PrivacyError(fmt::format(
      "data set '{}' differs from '{}' in {} only in case, spacing or punctuation, and would start a "
      "fresh budget; use the recorded name, or a clearly different one",
      budget_.dataset, *twin, budget_.ledger));
}

std::vector<std::string> Ledger::warnings() const {
  const std::vector<std::string> names = datasets();
  if (names.empty()) {
    return {
        fmt::format("{} is a new ledger, so data set '{}' starts a new budget. If earlier runs were charged, "
                    "the path is wrong or the file was emptied",
                    budget_.ledger, budget_.dataset)};
  }
  if (std::ranges::count(names, budget_.dataset) == 0) {
    return {
        fmt::format("'{}' is a new data set in {}, and starts a new budget. If its people are in another, "
                    "their epsilons add up",
                    budget_.dataset, budget_.ledger)};
  }
  std::vector<std::string> warnings;
  if (std::isfinite(budget_.epsilon) && budget() < budget_units(budget_.epsilon)) {
    warnings.push_back(
        fmt::format("--budget {:g} cannot raise the budget of {:g} that is recorded for data set '{}'",
                    budget_.epsilon, as_epsilon(budget()), budget_.dataset));
  }
  Statement last(database_.get(),
                 "SELECT nano_budget FROM charges WHERE dataset = ? ORDER BY id DESC LIMIT 1",
                 budget_.dataset);
  if (last.step() && last.integer(0) < budget()) {
    warnings.push_back(fmt::format("the budget of data set '{}' is raised from {:g} to {:g}", budget_.dataset,
                                   as_epsilon(last.integer(0)), as_epsilon(budget())));
  }
  return warnings;
}

double as_charged(double epsilon) {
  return as_epsilon(cost_units(epsilon));
}

bool Ledger::is_paid(const Digest& release) const {
  return Statement(database_.get(), "SELECT 1 FROM charges WHERE answer = ?", release).step();
}

void Ledger::refuse_repeated_job(const ChargedRun& charged_run) const {
  if (budget_.job.empty()) return;
  for (Statement row(database_.get(),
                     "SELECT time, answer FROM charges WHERE dataset = ? AND job = ? ORDER BY id DESC",
                     budget_.dataset, budget_.job);
       row.step();) {
    if (std::ranges::count(charged_run.releases, row.digest(1)) > 0) continue;
    throw PrivacyError(
        fmt::format("job '{}' ran on data set '{}' at {}, and was charged then. Use its result, or finish it "
                    "with its --state; "
                    "a new --job name spends epsilon again",
                    budget_.job, budget_.dataset, row.text(0)));
  }
}

double Ledger::require_room(std::span<const Charge> charges, const ChargedRun& charged_run) const {
  refuse_repeated_job(charged_run);
  std::int64_t due = 0;
  double due_delta = 0;
  for (const auto& [cost, release, peer_list_size, true_size] : charges) {
    if (!cost.epsilon) throw PrivacyError("--exact has no finite epsilon, so it is refused under a budget");
    if (is_paid(release)) continue;
    refuse_lookalike();
    due += cost_units(*cost.epsilon);
    due_delta += cost.delta;
  }
  if (const std::int64_t used = spent(); due > 0 && used + due > budget()) {
    throw PrivacyError(
        fmt::format("this run would overspend the privacy budget: data set '{}' has spent {:g} of {:g}, and "
                    "the run costs {:g}",
                    budget_.dataset, as_epsilon(used), as_epsilon(budget()), as_epsilon(due)));
  }
  Statement deltas(database_.get(), "SELECT total(delta) FROM charges WHERE dataset = ?", budget_.dataset);
  const double delta = (deltas.step() ? deltas.real(0) : 0) + due_delta;
  // The allowance is for rounding, so that ten runs at 1e-4 fit.
  if (due_delta > 0 && delta > kMostDelta * (1 + 1e-12)) {
    throw PrivacyError(
        fmt::format("this run would take the total delta of data set '{}' to {:g}, and a privacy budget "
                    "allows {:g}; lower --delta",
                    budget_.dataset, delta, kMostDelta));
  }
  return delta;
}

double Ledger::charge(std::span<const Charge> charges, const ChargedRun& charged_run) {
  Transaction transaction(database_.get());
  require_room(charges, charged_run);
  for (const auto& [cost, release, peer_list_size, true_size] : charges) {
    Statement(
        database_.get(),
        "INSERT INTO charges (time, dataset, nano_epsilon, nano_budget, peer_list_size, answer, role, delta, "
        "true_size, job, run, peer) VALUES (strftime('%Y-%m-%dT%H:%M:%SZ'), ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) "
        "ON CONFLICT (answer) DO "
        "NOTHING",
        budget_.dataset, cost_units(cost.epsilon.value_or(0)), budget(),
        static_cast<std::int64_t>(peer_list_size), release, cost.role, cost.delta,
        static_cast<std::int64_t>(true_size), budget_.job, charged_run.run, charged_run.peer)
        .step();
  }
  const std::int64_t total = spent();
  transaction.commit();
  return as_epsilon(total);
}

// A charge from before version 3 has no true_size, and may have covered a figure that it did not record.
bool Ledger::covers(const Digest& release, const Digest& figure) {
  Statement(database_.get(),
            "UPDATE charges SET figure = ? WHERE answer = ? AND figure IS NULL AND true_size IS NOT NULL",
            figure, release)
      .step();
  return Statement(database_.get(), "SELECT 1 FROM charges WHERE answer = ? AND figure = ?", release, figure)
      .step();
}

void Ledger::open() {
  Transaction transaction(database_.get());
  refuse_lookalike();
  if (std::isfinite(budget_.epsilon) && budget() < budget_units(budget_.epsilon)) {
    throw PrivacyError(
        fmt::format("data set '{}' was opened with a budget of {:g}, which can be lowered but not raised",
                    budget_.dataset, as_epsilon(budget())));
  }
  Statement(database_.get(), "REPLACE INTO budgets VALUES (?, ?)", budget_.dataset, budget()).step();
  transaction.commit();
}

std::vector<std::string> open_budget(const Budget& budget) {
  Ledger ledger(budget);
  std::vector<std::string> warnings = ledger.warnings();
  ledger.open();
  return warnings;
}

std::vector<Budget> read_budgets(const std::string& path) {
  const std::shared_ptr<sqlite3> database = open_database(path, false);
  std::vector<Budget> budgets;
  if (kLedgerFormat.version_of(database.get(), path) < 2) return budgets;
  for (Statement rows(database.get(), "SELECT nano_budget, dataset FROM budgets ORDER BY dataset");
       rows.step();)
    budgets.push_back({path, as_epsilon(rows.integer(0)), rows.text(1)});
  return budgets;
}

std::vector<LedgerEntry> read_ledger(const std::string& path) {
  const std::shared_ptr<sqlite3> database = open_database(path, false);
  std::vector<LedgerEntry> entries;
  const std::int64_t version = kLedgerFormat.version_of(database.get(), path);
  if (version == 0) return entries;
  Statement rows(database.get(), fmt::format("SELECT time, dataset, nano_epsilon, nano_budget, "
                                             "peer_list_size, {}, {}, {} FROM charges ORDER BY id",
                                             version == 1 ? "'sender', 0" : "role, delta",
                                             version < 3 ? "-1" : "ifnull(true_size, -1)",
                                             version < 4 ? "'', '', ''" : "job, run, peer"));
  for (std::map<std::string, double> deltas; rows.step();) {
    entries.push_back({rows.text(0), rows.text(1), as_epsilon(rows.integer(2)), as_epsilon(rows.integer(3)),
                       static_cast<std::uint64_t>(rows.integer(4)), rows.text(5), rows.real(6),
                       deltas[rows.text(1)] += rows.real(6),
                       rows.integer(7) < 0 ? std::nullopt : std::optional(rows.integer(7) != 0), rows.text(8),
                       rows.text(9), rows.text(10)});
  }
  return entries;
}

std::string to_csv(const std::vector<LedgerEntry>& entries) {
  std::string text =
      "time,dataset,job,run,peer,role,epsilon,budget,delta,total_delta,peer_list_size,true_size\n";
  const auto number = [](auto value) { return fmt::format("{}", value); };
  for (const LedgerEntry& entry : entries) {
    append_cells(text,
                 std::array{entry.time, entry.dataset, entry.job, entry.run, entry.peer, entry.role,
                            number(entry.epsilon), number(entry.budget), number(entry.delta),
                            number(entry.total_delta), number(entry.peer_list_size),
                            entry.true_size ? number(*entry.true_size) : ""},
                 false);
  }
  return text;
}

}  // namespace dppsi
