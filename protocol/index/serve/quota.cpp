#include "protocol/index/serve/quota.hpp"

#include <fcntl.h>
#include <filesystem>

#include "host/system/file.hpp"
#include "protocol/index/index_file.hpp"

namespace dppsi {
namespace {

constexpr DatabaseFormat kQuotaFormat{"quota file", 0x44505351, 2};  // "DPSQ"

void migrate_quota(sqlite3* database, std::int64_t version) {
  if (version < 1) {
    Statement(database,
              "CREATE TABLE requests (digest BLOB PRIMARY KEY, time TEXT NOT NULL, ids INTEGER NOT NULL)")
        .step();
    Statement(database, "CREATE TABLE totals (index_digest BLOB PRIMARY KEY, ids INTEGER NOT NULL)").step();
  }
  if (version < 2) {
    Statement(database, "CREATE TABLE limits (index_digest BLOB PRIMARY KEY, ids INTEGER NOT NULL)").step();
    Statement(database,
              "CREATE TABLE partners (index_digest BLOB NOT NULL, name TEXT NOT NULL, ids INTEGER NOT NULL, "
              "max_ids INTEGER, listed INTEGER NOT NULL, PRIMARY KEY (index_digest, name))")
        .step();
  }
  if (version < kQuotaFormat.version) kQuotaFormat.stamp(database);
}

void store_total(sqlite3* database, const Digest& index, std::uint64_t ids) {
  Statement(database, "REPLACE INTO totals VALUES (?, ?)", index, static_cast<std::int64_t>(ids)).step();
}

void store_count(sqlite3* database, const Digest& index, const std::string& partner, std::uint64_t ids) {
  Statement(database,
            "INSERT INTO partners VALUES (?1, ?2, ?3, NULL, 1) ON CONFLICT (index_digest, name) DO UPDATE "
            "SET ids = ?3",
            index, partner, static_cast<std::int64_t>(ids))
      .step();
}

// It is read each time, since another process may change it.
std::optional<std::uint64_t> stored_limit(sqlite3* database, const Digest& index) {
  Statement row(database, "SELECT ids FROM limits WHERE index_digest = ?", index);
  return row.step() ? std::optional(row.integer(0)) : std::nullopt;
}

std::uint64_t stored_total(sqlite3* database, const Digest& index) {
  return Statement(database, "SELECT ids FROM totals WHERE index_digest = ?", index).only_integer();
}

QuotaReport stored_report(sqlite3* database, const Digest& index, std::int64_t version) {
  QuotaReport report{hex_of(index)};
  if (version >= 1) report.total.used = stored_total(database, index);
  if (version < 2) return report;
  report.total.max_queries = stored_limit(database, index);
  for (Statement row(database,
                     "SELECT name, ids, ifnull(max_ids, -1), listed FROM partners "
                     "WHERE index_digest = ? AND (listed OR ids > 0)",
                     index);
       row.step();) {
    report.partners[row.text(0)] = {
        static_cast<std::uint64_t>(row.integer(1)),
        row.integer(2) < 0 ? std::nullopt : std::optional<std::uint64_t>(row.integer(2)),
        {},
        row.integer(3) != 0};
  }
  return report;
}

QuotaReport with_what_is_left(QuotaReport report) {
  const auto own = [](const QuotaUse& use) {
    return use.max_queries ? std::optional(*use.max_queries - std::min(use.used, *use.max_queries))
                           : std::nullopt;
  };
  const std::optional<std::uint64_t> all = report.total.left = own(report.total);
  for (auto& [name, use] : report.partners) {
    use.left = use.listed ? own(use) : 0;
    if (all) use.left = std::min(use.left.value_or(*all), *all);
  }
  return report;
}

}  // namespace

// Beside the secret itself, so that a link to it shares its count.
std::string quota_path(const AnswerOptions& options) {
  if (!options.quota.empty()) return options.quota;
  std::error_code error;
  const bool is_link = std::filesystem::is_symlink(options.secret, error);
  const std::string real = is_link ? std::filesystem::canonical(options.secret, error).string() : "";
  return (real.empty() ? options.secret : real) + ".quota";
}

Quota::Quota(const AnswerOptions& options, const Digest& index)
    : index_(index), path_(quota_path(options)), stop_(options.run.stop) {
  try {
    open_database(path_, true, {.stop = stop_});
    update({.stop = stop_}, [&](sqlite3* database) {
      kQuotaFormat.stamp(database);
      if (options.max_queries) store_limit(database, *options.max_queries);
    });
  } catch (const FileError& error) {
    const std::string text =
        error.what() + std::string("; --quota names another file for the count of queries");
    // A file that is there may hold a limit.
    if (options.max_queries || !options.quota.empty() || !options.partners.empty() || name_is_taken(path_))
      throw FileError(text);
    warnings_.push_back("queries are not counted: " + text);
    is_counted_ = false;
  }
  if ((options.max_queries || !options.partners.empty()) && seen_.total.used == 0) {
    warnings_.push_back(
        fmt::format("{} starts a new count of queries. If this secret has answered before, it was "
                    "moved without that file",
                    path_));
  }
}

void Quota::update(const LockWait& wait, const std::function<void(sqlite3*)>& change) {
  if (!is_counted_) return;
  const std::shared_ptr<sqlite3> database = open_database(path_, false, wait);
  Transaction transaction(database.get());
  migrate_quota(database.get(), kQuotaFormat.version_of(database.get(), path_));
  restore_counts(database.get());
  change(database.get());
  const QuotaReport stored = stored_report(database.get(), index_, kQuotaFormat.version);
  transaction.commit();
  remember(stored);
  ++updates_;
}

// A file that was replaced, as by a backup, gives no queries back.
void Quota::restore_counts(sqlite3* database) {
  std::unique_lock lock(mutex_);
  const QuotaReport seen = seen_;
  lock.unlock();
  QuotaReport stored = stored_report(database, index_, kQuotaFormat.version);
  if (stored.total.used < seen.total.used) store_total(database, index_, seen.total.used);
  if (!stored.total.max_queries && seen.total.max_queries) store_limit(database, *seen.total.max_queries);
  for (const auto& [name, use] : seen.partners) {
    if (stored.partners[name].used < use.used) store_count(database, index_, name, use.used);
  }
}

void Quota::remember(const QuotaReport& stored) {
  const std::lock_guard lock(mutex_);
  if (stored.total.used >= seen_.total.used && (stored.total.max_queries || !seen_.total.max_queries))
    seen_ = stored;
}

void Quota::store_limit(sqlite3* database, std::uint64_t ids) {
  ids = std::min<std::uint64_t>(ids, INT64_MAX);
  if (const std::optional<std::uint64_t> before = stored_limit(database, index_); before && ids > *before)
    warnings_.push_back(
        fmt::format("--max-queries raises the limit in {} from {} to {}", path_, *before, ids));
  Statement(database, "REPLACE INTO limits VALUES (?, ?)", index_, static_cast<std::int64_t>(ids)).step();
}

// A server admits nobody meanwhile, so it does not wait long.
void Quota::list(const std::vector<Partner>& partners) {
  update({5, stop_}, [&](sqlite3* database) {
    Statement(database, "UPDATE partners SET listed = 0 WHERE index_digest = ?", index_).step();
    for (const Partner& partner : partners) {
      Statement(database,
                "INSERT INTO partners VALUES (?1, ?2, 0, nullif(?3, -1), 1) "
                "ON CONFLICT (index_digest, name) DO UPDATE SET max_ids = nullif(?3, -1), listed = 1",
                index_, partner.name, static_cast<std::int64_t>(partner.max_queries.value_or(-1)))
          .step();
    }
  });
}

std::optional<QuotaReport> Quota::report() {
  if (!is_counted_) return std::nullopt;
  try {
    const std::shared_ptr<sqlite3> database = open_database(path_, false, {0.1});
    Statement(database.get(), "BEGIN").step();
    remember(stored_report(database.get(), index_, kQuotaFormat.version_of(database.get(), path_)));
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the next charge says why, and so does /health
  }
  const std::lock_guard lock(mutex_);
  return with_what_is_left(seen_);
}

// It writes more than a charge does, and takes that back. The pages stay free for later charges.
void Quota::require_working() {
  const std::uint64_t before = updates_;
  try {
    update({0.5}, [](sqlite3* database) {
      Statement(database, "INSERT INTO requests VALUES (zeroblob(8192), '', 0)").step();
      Statement(database, "DELETE FROM requests WHERE digest = zeroblob(8192)").step();
    });
  } catch (const Error&) {
    // It may only have lost the lock to charges that went through.
    if (updates_ == before) throw;
  }
}

// The messages reach the receiver, which is not told how much others have asked.
void Quota::require_possible(const Partner& partner, std::uint64_t ids) {
  if (ids > partner.max_queries.value_or(ids))
    throw PrivacyError(fmt::format("a request of {} ids is over the partner's quota, its max-queries of {}",
                                   ids, *partner.max_queries));
  if (ids > report().value_or(QuotaReport()).total.max_queries.value_or(ids))
    throw PrivacyError(fmt::format("a request of {} ids is over the quota that --max-queries sets", ids));
}

void Quota::require_room(const Partner& partner, std::uint64_t ids) {
  require_possible(partner, ids);
  QuotaReport now = report().value_or(QuotaReport());
  if (ids > now.total.left.value_or(ids) ||
      (partner.max_queries && now.partners[partner.name].used + ids > *partner.max_queries))
    throw PrivacyError(fmt::format("a list of {} ids is over what is left of the quota", ids));
}

bool Quota::charge(const Partner& partner, const Digest& request, std::uint64_t ids,
                   const std::stop_token& stop) {
  const Digest name =
      partner.name.empty() ? request : Checksum().add(request).add(range_bytes(partner.name)).finish();
  bool is_repeat = false;
  update({.stop = stop}, [&](sqlite3* database) {
    is_repeat = Statement(database, "SELECT 1 FROM requests WHERE digest = ?", name).step();
    if (is_repeat) return;
    const std::uint64_t own =
        Statement(database, "SELECT ids FROM partners WHERE index_digest = ? AND name = ?", index_,
                  partner.name)
            .only_integer();
    if (own + ids > partner.max_queries.value_or(own + ids)) {
      throw PrivacyError(fmt::format(
          "a request of {} ids is over what is left of the partner's quota: it has used {} of its "
          "max-queries of {}",
          ids, own, *partner.max_queries));
    }
    const std::uint64_t after = stored_total(database, index_) + ids;
    if (after > stored_limit(database, index_).value_or(after))
      throw PrivacyError(
          fmt::format("a request of {} ids is over what is left of the quota that --max-queries sets", ids));
    Statement(database, "INSERT INTO requests VALUES (?, strftime('%Y-%m-%dT%H:%M:%SZ'), ?)", name,
              static_cast<std::int64_t>(ids))
        .step();
    store_total(database, index_, after);
    if (!partner.name.empty()) store_count(database, index_, partner.name, own + ids);
  });
  return !is_repeat;
}

QuotaReport read_quota(const AnswerOptions& options) {
  auto secret = read_sealed<StoredSecret>(File(options.secret, O_RDONLY), FileKind::secret);
  wipe(secret.scalar);
  QuotaReport report{hex_of(secret.index)};
  if (const std::string path = quota_path(options); name_is_taken(path) || !options.quota.empty()) {
    const std::shared_ptr<sqlite3> database = open_database(path, false);
    // One view, whatever a server writes meanwhile.
    Statement(database.get(), "BEGIN").step();
    report = stored_report(database.get(), secret.index, kQuotaFormat.version_of(database.get(), path));
  }
  if (options.partners.empty()) return with_what_is_left(report);
  for (auto& [name, use] : report.partners) use.listed = false;
  for (const Partner& partner : read_partners(options.partners)) {
    QuotaUse& use = report.partners[partner.name];
    use.max_queries = partner.max_queries;
    use.listed = true;
  }
  return with_what_is_left(report);
}

}  // namespace dppsi
