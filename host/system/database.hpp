// SQLite files whose commits are durable, and whose every failure names the file.
#pragma once

#include <fmt/core.h>
#include <sqlite3.h>

#include <memory>
#include <stop_token>
#include <string>

#include "dppsi/error.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {

[[noreturn]] void throw_database_error(sqlite3* database, int status);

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
  double real(int column) { return sqlite3_column_double(statement_.get(), column); }
  std::int64_t only_integer() { return step() ? integer(0) : 0; }

  Digest digest(int column) {
    const void* bytes = sqlite3_column_blob(statement_.get(), column);
    return sqlite3_column_bytes(statement_.get(), column) == sizeof(Digest) ? load<Digest>(bytes) : Digest{};
  }

  std::string text(int column) {
    const unsigned char* value = sqlite3_column_text(statement_.get(), column);
    return value != nullptr ? reinterpret_cast<const char*>(value) : "";
  }

  // Leaves the value as it is for a NULL.
  template <class Value>
  void read(int column, Value& value) {
    if (sqlite3_column_type(statement_.get(), column) == SQLITE_NULL) return;
    if constexpr (std::is_same_v<Value, std::string>) value = text(column);
    if constexpr (std::is_same_v<Value, Digest>) value = digest(column);
    if constexpr (std::is_same_v<Value, double>) value = real(column);
    if constexpr (std::is_same_v<Value, std::int64_t>) value = integer(column);
  }

 private:
  int bind(int place, std::int64_t value) { return sqlite3_bind_int64(statement_.get(), place, value); }
  int bind(int place, double value) { return sqlite3_bind_double(statement_.get(), place, value); }
  // NOLINTBEGIN(performance-no-int-to-ptr): SQLite's own macro
  int bind(int place, const std::string& value) {
    return sqlite3_bind_text(statement_.get(), place, value.c_str(), -1, SQLITE_TRANSIENT);
  }
  int bind(int place, const Digest& value) {
    return sqlite3_bind_blob(statement_.get(), place, value.data(), sizeof value, SQLITE_TRANSIENT);
  }
  // NOLINTEND(performance-no-int-to-ptr)

  int check(int status) const {
    if (status == SQLITE_OK || status == SQLITE_ROW || status == SQLITE_DONE) return status;
    throw_database_error(database_, status);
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

// How long each statement waits for another program's lock.
struct LockWait {
  double seconds = 60;
  std::stop_token stop = {};
};

// With `create`, a missing file is made, with mode 0600.
std::shared_ptr<sqlite3> open_database(const std::string& path, bool create, const LockWait& wait = {});

std::shared_ptr<sqlite3> copy_in_memory(sqlite3* database);

// The file's format version, or 0 if it is still empty. Throws a FileError for another kind, or a newer
// version.
struct DatabaseFormat {
  const char* kind;
  std::int64_t application_id;
  std::int64_t version;

  std::int64_t version_of(sqlite3* database, const std::string& path) const;

  // Always writes, and so shows at once a file or a folder that cannot be written.
  void stamp(sqlite3* database) const;
};

}  // namespace dppsi
