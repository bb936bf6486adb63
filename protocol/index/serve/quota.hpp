// How many ids have been tested under a secret, and by whom, in SQLite, so that all processes share the
// count.
#pragma once

#include <atomic>
#include <mutex>

#include "dppsi/index.hpp"
#include "host/system/database.hpp"
#include "protocol/index/serve/partners.hpp"

namespace dppsi {

std::string quota_path(const AnswerOptions& options);

// Thread-safe.
class Quota {
 public:
  // A limit in the options is stored, and holds until another replaces it. With no limit it still counts, so
  // that a later limit covers these queries too.
  Quota(const AnswerOptions& options, const Digest& index);

  const std::vector<std::string>& warnings() const { return warnings_; }

  // Stores who the partners now are, and their limits. That is for reports: a charge brings its own limit.
  void list(const std::vector<Partner>& partners);

  // Throws a PrivacyError for a request that could never fit.
  void require_possible(const Partner& partner, std::uint64_t ids);

  // Throws a PrivacyError unless so many more ids would fit now. It charges nothing.
  void require_room(const Partner& partner, std::uint64_t ids);

  // Counts a request durably, and returns false if that partner has been charged for it before. Throws a
  // PrivacyError if it does not fit.
  bool charge(const Partner& partner, const Digest& request, std::uint64_t ids, const std::stop_token& stop);

  // Throws whatever a charge would fail with now.
  void require_working();

  // None if nothing is counted. While the file cannot be read, it gives the last figures that were.
  std::optional<QuotaReport> report();

 private:
  void store_limit(sqlite3* database, std::uint64_t ids);

  // One transaction, on the file that has the name now.
  void update(const LockWait& wait, const std::function<void(sqlite3*)>& change);
  void restore_counts(sqlite3* database);
  void remember(const QuotaReport& stored);

  const Digest index_;
  const std::string path_;
  const std::stop_token stop_;
  bool is_counted_ = true;
  std::vector<std::string> warnings_;
  std::atomic<std::uint64_t> updates_ = 0;
  std::mutex mutex_;  // for these figures alone, and never held while the file is used
  QuotaReport seen_;
};

}  // namespace dppsi
