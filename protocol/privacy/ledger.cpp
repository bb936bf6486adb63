#include "protocol/privacy/ledger.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sqlite3.h>
#include <unistd.h>

#include <cmath>

#include "dppsi/plan.hpp"
#include "host/system/file.hpp"

namespace dppsi {
namespace {

constexpr std::int64_t kApplicationId = 0x44505349;  // "DPSI"
constexpr std::int64_t kFormatVersion = 1;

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

class Statement {
 public:
  template <class... Values>
  Statement(sqlite3* database, const std::string& sql, const Values&... values) : database_(database) {
    sqlite3_stmt* prepared = nullptr;
    check(sqlite3_prepare_v2(database, sql.c_str(), -1, &prepared, nullptr));
    statement_.reset(prepared);
    [[maybe_unused]] int place = 0;
    (check(bind(++place, values)), ...);
  }

  // False when there are no more rows.
  bool step() { return check(sqlite3_step(statement_.get())) == SQLITE_ROW; }

  std::int64_t integer(int column) { return sqlite3_column_int64(statement_.get(), column); }
  std::int64_t only_integer() { return step() ? integer(0) : 0; }

  std::string text(int column) {
    const unsigned char* value = sqlite3_column_text(statement_.get(), column);
    return value != nullptr ? reinterpret_cast<const char*>(value) : "";
  }

 private:
  int bind(int place, std::int64_t value) { return sqlite3_bind_int64(statement_.get(), place, value); }
  int bind(int place, const std::string& value) {
    return sqlite3_bind_text(statement_.get(), place, value.c_str(), -1, SQLITE_STATIC);
  }
  int bind(int place, const Digest& value) {
    return sqlite3_bind_blob(statement_.get(), place, value.data(), sizeof value, SQLITE_STATIC);
  }

  int check(int status) const {
    if (status == SQLITE_OK || status == SQLITE_ROW || status == SQLITE_DONE) return status;
    const std::string message = fmt::format(
        "cannot use the ledger {}: {}", sqlite3_db_filename(database_, "main"), sqlite3_errmsg(database_));
    if (status == SQLITE_FULL || status == SQLITE_NOMEM) throw ResourceError(message);
    throw FileError(message);
  }

  sqlite3* database_;
  std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)> statement_{nullptr, sqlite3_finalize};
};

// Holds the write lock, so that concurrent runs check and charge one after another.
class Transaction {
 public:
  explicit Transaction(sqlite3* database) : database_(database) {
    Statement(database, "BEGIN IMMEDIATE").step();
  }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() {
    if (sqlite3_get_autocommit(database_) == 0)
      sqlite3_exec(database_, "ROLLBACK", nullptr, nullptr, nullptr);
  }

  void commit() { Statement(database_, "COMMIT").step(); }

 private:
  sqlite3* database_;
};

// Names such as ":memory:" mean something else to SQLite, and would give a ledger that forgets.
std::shared_ptr<sqlite3> open_database(const std::string& path) {
  if (access(path.c_str(), R_OK) != 0) throw_errno("open the ledger", path);
  sqlite3* handle = nullptr;
  const int status = sqlite3_open_v2((path.starts_with('/') ? path : "./" + path).c_str(), &handle,
                                     SQLITE_OPEN_READWRITE, nullptr);
  std::shared_ptr<sqlite3> database(handle, sqlite3_close);
  if (status != SQLITE_OK)
    throw FileError(fmt::format("cannot open the ledger {}: {}", path, sqlite3_errstr(status)));
  sqlite3_busy_timeout(handle, 60000);
  Statement(handle, "PRAGMA synchronous = EXTRA").step();
  return database;
}

// False for a database that is still empty.
bool has_schema(sqlite3* database, const std::string& path) {
  if (Statement(database, "SELECT count(*) FROM sqlite_master").only_integer() == 0) return false;
  if (Statement(database, "PRAGMA application_id").only_integer() != kApplicationId)
    throw FileError(path + " is not a dppsi ledger");
  if (const std::int64_t version = Statement(database, "PRAGMA user_version").only_integer();
      version != kFormatVersion) {
    throw FileError(fmt::format("{} has format version {}, and this dppsi reads version {}", path, version,
                                kFormatVersion));
  }
  return true;
}

}  // namespace

Ledger::Ledger(Budget budget) : budget_(std::move(budget)) {
  if (budget_.ledger.empty() || budget_.dataset.empty())
    throw UsageError("a budget needs a --ledger file and a --dataset name");
  if (!(budget_.epsilon >= 0 && budget_.epsilon <= 1e9)) throw UsageError("--budget must be from 0 to 1e9");
  // Closing a descriptor would drop the locks of other runs in this process, so an existing file is left
  // alone.
  if (access(budget_.ledger.c_str(), F_OK) != 0) File created(budget_.ledger, O_WRONLY | O_CREAT);
  database_ = open_database(budget_.ledger);

  sqlite3* database = database_.get();
  Transaction transaction(database);
  if (has_schema(database, budget_.ledger)) return;
  Statement(database, fmt::format("PRAGMA application_id = {}", kApplicationId)).step();
  Statement(database, fmt::format("PRAGMA user_version = {}", kFormatVersion)).step();
  Statement(database,
            "CREATE TABLE charges (id INTEGER PRIMARY KEY, time TEXT NOT NULL, dataset TEXT NOT NULL, "
            "nano_epsilon INTEGER NOT NULL, nano_budget INTEGER NOT NULL, peer_list_size INTEGER NOT NULL, "
            "answer BLOB NOT NULL UNIQUE)")
      .step();
  transaction.commit();
}

std::int64_t Ledger::spent() const {
  return Statement(database_.get(), "SELECT sum(nano_epsilon) FROM charges WHERE dataset = ?",
                   budget_.dataset)
      .only_integer();
}

void Ledger::require_room(double epsilon, const std::optional<Digest>& answer) const {
  if (answer && Statement(database_.get(), "SELECT 1 FROM charges WHERE answer = ?", *answer).step()) return;
  if (const std::int64_t used = spent(); used + cost_units(epsilon) > budget_units(budget_.epsilon)) {
    throw PrivacyError(
        fmt::format("this run would overspend the privacy budget: data set '{}' has spent {:g} of {:g}, and "
                    "the run costs {:g}",
                    budget_.dataset, as_epsilon(used), budget_.epsilon, epsilon));
  }
}

double Ledger::charge(double epsilon, const Digest& answer, std::uint64_t peer_list_size) {
  Transaction transaction(database_.get());
  require_room(epsilon, answer);
  Statement(database_.get(),
            "INSERT INTO charges (time, dataset, nano_epsilon, nano_budget, peer_list_size, answer) "
            "VALUES (strftime('%Y-%m-%dT%H:%M:%SZ'), ?, ?, ?, ?, ?) ON CONFLICT (answer) DO NOTHING",
            budget_.dataset, cost_units(epsilon), budget_units(budget_.epsilon),
            static_cast<std::int64_t>(peer_list_size), answer)
      .step();
  const std::int64_t total = spent();
  transaction.commit();
  return as_epsilon(total);
}

std::vector<LedgerEntry> read_ledger(const std::string& path) {
  const std::shared_ptr<sqlite3> database = open_database(path);
  std::vector<LedgerEntry> entries;
  if (!has_schema(database.get(), path)) return entries;
  Statement rows(database.get(),
                 "SELECT time, dataset, nano_epsilon, nano_budget, peer_list_size FROM charges ORDER BY id");
  while (rows.step()) {
    entries.push_back({rows.text(0), rows.text(1), as_epsilon(rows.integer(2)), as_epsilon(rows.integer(3)),
                       static_cast<std::uint64_t>(rows.integer(4))});
  }
  return entries;
}

}  // namespace dppsi
