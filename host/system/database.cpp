#include "host/system/database.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <utility>

#include "host/system/file.hpp"

namespace dppsi {
namespace {

// SQLite cannot pass an exception on from its callback.
thread_local bool lock_wait_was_stopped = false;

int wait_for_lock(void* context, int attempts) {
  constexpr int kPauseMicroseconds = 2000;
  const LockWait& wait = *static_cast<const LockWait*>(context);
  lock_wait_was_stopped = wait.stop.stop_requested();
  if (lock_wait_was_stopped || attempts * 1e-6 * kPauseMicroseconds >= wait.seconds) return 0;
  usleep(kPauseMicroseconds);
  return 1;
}

}  // namespace

void throw_database_error(sqlite3* database, int status) {
  if (status == SQLITE_BUSY && std::exchange(lock_wait_was_stopped, false)) throw Cancelled();
  const std::string message =
      fmt::format("cannot use {}: {}{}", sqlite3_db_filename(database, "main"), sqlite3_errmsg(database),
                  status == SQLITE_BUSY ? " by another program" : "");
  if (status == SQLITE_FULL || status == SQLITE_NOMEM) throw ResourceError(message);
  throw FileError(message);
}

// Names such as ":memory:" mean something else to SQLite, and would give a file that forgets.
std::shared_ptr<sqlite3> open_database(const std::string& path, bool create, const LockWait& wait) {
  // Closing a descriptor would drop the locks of other runs in this process, so an existing file is left
  // alone.
  if (create && access(path.c_str(), F_OK) != 0) File created(path, O_WRONLY | O_CREAT);
  if (access(path.c_str(), R_OK) != 0) throw_errno("open", path);
  sqlite3* handle = nullptr;
  const int status = sqlite3_open_v2((path.starts_with('/') ? path : "./" + path).c_str(), &handle,
                                     SQLITE_OPEN_READWRITE, nullptr);
  const auto kept_wait = std::make_shared<LockWait>(wait);
  std::shared_ptr<sqlite3> database(handle, [kept_wait](sqlite3* open) { sqlite3_close(open); });
  if (status != SQLITE_OK) throw FileError(fmt::format("cannot open {}: {}", path, sqlite3_errstr(status)));
  sqlite3_busy_handler(handle, wait_for_lock, kept_wait.get());
  Statement(handle, "PRAGMA synchronous = EXTRA").step();
  return database;
}

std::shared_ptr<sqlite3> copy_in_memory(sqlite3* database) {
  sqlite3* handle = nullptr;
  sqlite3_open(":memory:", &handle);
  std::shared_ptr<sqlite3> copy(handle, sqlite3_close);
  sqlite3_backup* backup =
      handle != nullptr ? sqlite3_backup_init(handle, "main", database, "main") : nullptr;
  const int status = backup != nullptr ? sqlite3_backup_step(backup, -1) : SQLITE_NOMEM;
  sqlite3_backup_finish(backup);
  if (status != SQLITE_DONE)
    throw FileError(
        fmt::format("cannot read {}: {}", sqlite3_db_filename(database, "main"), sqlite3_errstr(status)));
  return copy;
}

std::int64_t DatabaseFormat::version_of(sqlite3* database, const std::string& path) const {
  if (Statement(database, "SELECT count(*) FROM sqlite_master").only_integer() == 0) return 0;
  if (Statement(database, "PRAGMA application_id").only_integer() != application_id)
    throw FileError(fmt::format("{} is not a dppsi {}", path, kind));
  const std::int64_t found = Statement(database, "PRAGMA user_version").only_integer();
  if (found < 1 || found > version)
    throw FileError(
        fmt::format("{} has format version {}, and this dppsi reads up to version {}", path, found, version));
  return found;
}

void DatabaseFormat::stamp(sqlite3* database) const {
  Statement(database, fmt::format("PRAGMA application_id = {}", application_id)).step();
  Statement(database, fmt::format("PRAGMA user_version = {}", version)).step();
}

}  // namespace dppsi
