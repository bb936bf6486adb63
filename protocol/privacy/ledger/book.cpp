#include "protocol/privacy/ledger/book.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "host/random/random.hpp"
#include "host/system/byte_codec.hpp"
#include "host/system/database.hpp"

namespace dppsi {
namespace {

constexpr DatabaseFormat kLedgerFormat{"ledger", 0x44505349, 5};  // "DPSI"

// What each version adds.
constexpr std::pair<int, const char*> kLedgerSteps[] = {
    {1,
     "CREATE TABLE charges (id INTEGER PRIMARY KEY, time TEXT NOT NULL, dataset TEXT NOT NULL, nano_epsilon "
     "INTEGER NOT NULL, nano_budget INTEGER NOT NULL, peer_list_size INTEGER NOT NULL, answer BLOB NOT NULL "
     "UNIQUE)"},
    {2, "ALTER TABLE charges ADD role TEXT NOT NULL DEFAULT 'sender'"},
    {2, "ALTER TABLE charges ADD delta REAL NOT NULL DEFAULT 0"},
    {2, "CREATE TABLE budgets (dataset TEXT PRIMARY KEY, nano_budget INTEGER NOT NULL)"},
    {3, "ALTER TABLE charges ADD true_size INTEGER"},
    {3, "ALTER TABLE charges ADD figure BLOB"},
    {4, "ALTER TABLE charges ADD job TEXT NOT NULL DEFAULT ''"},
    {4, "ALTER TABLE charges ADD run TEXT NOT NULL DEFAULT ''"},
    {4, "ALTER TABLE charges ADD peer TEXT NOT NULL DEFAULT ''"},
    {5, "ALTER TABLE charges ADD partner TEXT NOT NULL DEFAULT ''"},
    {5, "ALTER TABLE charges ADD nano_unshared INTEGER NOT NULL DEFAULT 0"},
    {5, "ALTER TABLE charges ADD unit TEXT NOT NULL DEFAULT ''"},
    {5, "ALTER TABLE charges ADD released TEXT NOT NULL DEFAULT ''"},
    {5, "ALTER TABLE charges ADD hash BLOB"},
    {5, "ALTER TABLE charges ADD unfinished INTEGER NOT NULL DEFAULT 0"},
    {5,
     "CREATE TABLE terms (id INTEGER PRIMARY KEY, time TEXT NOT NULL, dataset TEXT NOT NULL, partner TEXT "
     "NOT NULL, nano_budget INTEGER NOT NULL, delta REAL NOT NULL, renyi_order REAL NOT NULL, per TEXT NOT "
     "NULL, allow TEXT NOT NULL, max_peer_classes INTEGER NOT NULL, credential TEXT NOT NULL, hash BLOB NOT "
     "NULL)"},
};

// Each kind of row has its table, and its fields in the order in which they are hashed.
struct ChargesTable {
  static constexpr const char* kName = "charges";
  static constexpr const char* kColumns =
      "id, time, dataset, partner, nano_epsilon, nano_budget, nano_unshared, peer_list_size, answer, role, "
      "delta, true_size, job, run, peer, unit, released";
  static auto fields(auto& row) {
    return std::tie(row.place, row.time, row.dataset, row.partner, row.epsilon, row.budget, row.unshared,
                    row.peer_list_size, row.release, row.role, row.delta, row.true_size, row.job, row.run,
                    row.peer, row.unit, row.released);
  }
};

struct TermsTable {
  static constexpr const char* kName = "terms";
  static constexpr const char* kColumns =
      "id, time, dataset, partner, nano_budget, delta, renyi_order, per, allow, max_peer_classes, credential";
  static auto fields(auto& row) {
    return std::tie(row.place, row.time, row.dataset, row.partner, row.budget, row.delta, row.order, row.per,
                    row.allow, row.max_peer_classes, row.credential);
  }
};

template <class Row>
using TableOf = std::conditional_t<std::is_same_v<Row, ChargeRow>, ChargesTable, TermsTable>;

template <class Row>
Digest hash_of_row(const Row& row, const Digest& before) {
  Bytes bytes(before.begin(), before.end());
  ByteWriter out(bytes);
  out.text(TableOf<Row>::kName);
  const auto write = [&]<class Field>(const Field& field) {
    if constexpr (std::is_same_v<Field, std::string>) {
      out.text(field);
    } else {
      out.value(field);
    }
  };
  std::apply([&](const auto&... field) { (write(field), ...); }, TableOf<Row>::fields(row));
  return digest_of(bytes);
}

template <class Row>
std::vector<Row> read_rows(sqlite3* database) {
  std::vector<Row> rows;
  for (Statement found(database, fmt::format("SELECT {}, hash FROM {} ORDER BY id", TableOf<Row>::kColumns,
                                             TableOf<Row>::kName));
       found.step();) {
    Row& row = rows.emplace_back();
    int column = 0;
    std::apply([&](auto&... field) { (found.read(column++, field), ...); },
               std::tuple_cat(TableOf<Row>::fields(row), std::tie(row.hash)));
  }
  return rows;
}

template <class Row>
void insert_row(sqlite3* database, const Row& row) {
  std::apply(
      [&](const auto&... field) {
        Statement(
            database,
            fmt::format("INSERT INTO {} ({}, hash) VALUES ({})", TableOf<Row>::kName, TableOf<Row>::kColumns,
                        fmt::join(std::vector<const char*>(sizeof...(field) + 1, "?"), ", ")),
            field..., row.hash)
            .step();
      },
      TableOf<Row>::fields(row));
}

}  // namespace

Book::Book(const std::string& path, const std::stop_token& stop)
    : Book(path, open_database(path, true, {.stop = stop})) {}

Book Book::copy_of(const std::string& path) {
  const std::shared_ptr<sqlite3> file = open_database(path, false);
  kLedgerFormat.version_of(file.get(), path);
  Book book(path, copy_in_memory(file.get()));
  book.load();
  return book;
}

template <class Row>
void Book::link(Row& row) {
  row.place = std::max(row.place, last_.place + 1);
  row.hash = hash_of_row(row, last_.hash);
  last_ = row;
}

// An older ledger's charges start the chain, and its budgets follow, with no time.
void Book::migrate(std::int64_t version) {
  for (const auto& [since, step] : kLedgerSteps) {
    if (version < since) Statement(database(), step).step();
  }
  if (version == kLedgerFormat.version) return;
  last_ = {};
  for (ChargeRow& row : read_rows<ChargeRow>(database())) {
    link(row);
    Statement(database(), "UPDATE charges SET hash = ? WHERE id = ?", row.hash, row.place).step();
  }
  for (Statement rows(database(), "SELECT dataset, nano_budget FROM budgets ORDER BY dataset"); rows.step();)
    add(TermsRow{{.dataset = rows.text(0)}, rows.integer(1)});
  Statement(database(), "DROP TABLE budgets").step();
}

void Book::load() {
  migrate(kLedgerFormat.version_of(database(), path_));
  kLedgerFormat.stamp(database());
  charges = read_rows<ChargeRow>(database());
  terms = read_rows<TermsRow>(database());
  last_ = charges.empty() ? BookRow() : charges.back();
  if (!terms.empty() && terms.back().place > last_.place) last_ = terms.back();
}

const ChargeRow& Book::add(ChargeRow row) {
  link(row);
  insert_row(database(), row);
  return charges.emplace_back(std::move(row));
}

void Book::add(TermsRow row) {
  row.place = 0;
  link(row);
  insert_row(database(), row);
  terms.push_back(std::move(row));
}

const TermsRow* Book::terms_of(const std::string& dataset, const std::string& partner) const {
  const auto found = std::find_if(terms.rbegin(), terms.rend(), [&](const TermsRow& row) {
    return row.dataset == dataset && row.partner == partner;
  });
  return found != terms.rend() ? &*found : nullptr;
}

std::vector<const TermsRow*> Book::partners_of(const std::string& dataset) const {
  std::vector<const TermsRow*> partners;
  for (const TermsRow& row : terms) {
    if (row.dataset == dataset && !row.partner.empty() && terms_of(dataset, row.partner) == &row)
      partners.push_back(&row);
  }
  std::ranges::sort(partners, {}, &TermsRow::partner);
  return partners;
}

std::vector<std::string> Book::datasets() const {
  std::set<std::string> names;
  for (const ChargeRow& row : charges) names.insert(row.dataset);
  for (const TermsRow& row : terms) names.insert(row.dataset);
  names.erase("");
  return {names.begin(), names.end()};
}

std::string Book::fault() const {
  BookRow before;
  auto charge = charges.begin();
  for (auto opening = terms.begin(); charge != charges.end() || opening != terms.end();) {
    const bool is_charge =
        opening == terms.end() || (charge != charges.end() && charge->place < opening->place);
    const Digest hash = is_charge ? hash_of_row(*charge, before.hash) : hash_of_row(*opening, before.hash);
    const BookRow& row = is_charge ? static_cast<const BookRow&>(*charge++) : *opening++;
    if (hash != row.hash) {
      return fmt::format(
          "row {} of {}, {} data set '{}' at {}, {}", row.place, path_,
          is_charge ? "a charge to" : "an opening of", row.dataset, row.time,
          row.place == before.place + 1
              ? "is not as it was written"
              : fmt::format("does not follow from the row before: row {} is missing", before.place + 1));
    }
    before = row;
  }
  return {};
}

std::string hash_text(const Digest& hash) {
  return fmt::format("{:02x}", fmt::join(hash, ""));
}

}  // namespace dppsi
