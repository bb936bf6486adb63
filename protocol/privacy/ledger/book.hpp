// A ledger's rows, in SQLite. Each holds a hash of its contents and of the row before.
#pragma once

#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "host/system/bytes.hpp"

struct sqlite3;

namespace dppsi {

struct BookRow {
  std::int64_t place = 0;  // in the chain, from 1
  Digest hash{};
  std::string time;
  std::string dataset;
  std::string partner;
};

struct ChargeRow : BookRow {
  std::int64_t epsilon = 0;  // these three are in units
  std::int64_t budget = 0;
  std::int64_t unshared = 0;  // the part of the epsilon that is not for the peer
  std::int64_t peer_list_size = 0;
  Digest release{};
  std::string role;
  double delta = 0;
  std::int64_t true_size = -1;  // -1 if it is not known
  std::string job;
  std::string run;
  std::string peer;
  std::string unit;
  std::string released;
};

// All the terms of a data set or a partner, from then on. One with no data set seals the ledger.
struct TermsRow : BookRow {
  std::int64_t budget = 0;
  double delta = 0;
  double order = 0;
  std::string per;
  std::string allow;                  // names between commas; empty for all
  std::int64_t max_peer_classes = 0;  // 0 for no limit
  std::string credential;             // empty for a partner that is closed
};

class Book {
 public:
  // To write: creates the file if it is missing, and migrates an older one in the first transaction.
  Book(const std::string& path, const std::stop_token& stop);

  // Only to read: the file is left as it is.
  static Book copy_of(const std::string& path);

  sqlite3* database() const { return database_.get(); }
  const std::string& path() const { return path_; }

  // These three are called within a transaction. The first brings the file and the rows up to date.
  void load();
  const ChargeRow& add(ChargeRow row);
  void add(TermsRow row);

  // The latest, or null.
  const TermsRow* terms_of(const std::string& dataset, const std::string& partner = "") const;
  std::vector<const TermsRow*> partners_of(const std::string& dataset) const;
  std::vector<std::string> datasets() const;

  // Names the first row that is not as it was written. Empty if all are.
  std::string fault() const;
  const Digest& last_hash() const { return last_.hash; }

  std::vector<ChargeRow> charges;
  std::vector<TermsRow> terms;

 private:
  Book(std::string path, std::shared_ptr<sqlite3> database)
      : path_(std::move(path)), database_(std::move(database)) {}

  template <class Row>
  void link(Row& row);
  void migrate(std::int64_t version);

  std::string path_;
  std::shared_ptr<sqlite3> database_;
  BookRow last_;
};

std::string hash_text(const Digest& hash);

}  // namespace dppsi
