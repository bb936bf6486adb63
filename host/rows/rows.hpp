// Rows as the protocol takes them, whatever they were read from.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dppsi/files.hpp"
#include "host/ids/amount.hpp"
#include "host/ids/normaliser.hpp"
#include "host/rows/reading.hpp"
#include "host/sort/sorter.hpp"

namespace dppsi {

constexpr std::size_t kMostIdBytes = 16 * kKiB;
constexpr std::size_t kMostSums = 64;

// A row's number has 48 bits. In a table, they are the part's index and then the line.
constexpr std::uint64_t kNoRow = (std::uint64_t{1} << 48) - 1;
constexpr std::size_t kMostParts = 4095;

// The first byte of what is hashed to the curve, so that no user's id can equal a decoy or a filler. A
// `masked` message is never hashed: it holds the finished point of the rows that share its key. Nor is an
// `event`, from which entries are made.
enum class Domain : std::uint8_t { id = 0, decoy = 1, filler = 2, masked = 3, entry = 4, event = 5 };

// A row is: a 16-byte key, the message's length in 2 bytes, the number in 6, the amounts, and the message.
struct RowFormat {
  std::size_t sums = 0;
  bool grouped = false;  // the hash or the number of the row's group follows its amounts

  std::size_t amount_bytes() const { return (sums + (grouped ? 1 : 0)) * sizeof(Amount); }
  RecordLayout layout() const { return {24 + amount_bytes(), true}; }

  static std::uint64_t number(ByteSpan row) { return load<std::uint64_t>(&row[16]) >> 16; }
  static void set_number(std::span<std::uint8_t> row, std::uint64_t number) {
    store(&row[16], number << 16 | load<std::uint16_t>(&row[16]));
  }
  ByteSpan amounts(ByteSpan row) const { return row.subspan(24, amount_bytes()); }
  ByteSpan message(ByteSpan row) const { return row.subspan(layout().fixed_size); }

  // The part of the message that decides its key, so that a person's events come together.
  ByteSpan identity(ByteSpan row) const {
    const ByteSpan whole = message(row);
    return static_cast<Domain>(whole[0]) == Domain::event ? whole.first(3 + load<std::uint16_t>(&whole[1]))
                                                          : whole;
  }

  std::size_t row_size(std::size_t id_size) const { return layout().fixed_size + 1 + id_size; }

  // The key is left as it is, and so are the amounts unless they are given.
  [[gnu::always_inline]] void write_row(std::uint8_t* row, std::uint64_t row_number, Domain domain,
                                        std::string_view id, std::span<const Amount> values = {}) const {
    const std::size_t fixed = layout().fixed_size;
    store<std::uint64_t>(row + 16, (row_number << 16) | (1 + id.size()));
    if (!values.empty()) copy_short(row + 24, values.data(), amount_bytes());
    row[fixed] = static_cast<std::uint8_t>(domain);
    copy_short(row + fixed + 1, id.data(), id.size());
  }
};

// The key of the hashes that tell ids apart from one run to another. They are never sent or stored.
inline const Key kIdHashKey;

// Takes a batch of rows. It is called from several threads at once.
using RowSink = std::function<void(std::span<std::uint8_t> rows)>;

class Source {
 public:
  virtual ~Source() = default;

  virtual std::uint16_t id_parts() const { return 1; }

  // The total that progress counts up to, or 0.
  virtual std::uint64_t size_hint() const { return 0; }

  // Gives this rank's rows to the sink, and returns the whole team's counts.
  virtual Reading read(const RowSink& sink) = 0;

  // Where a user finds the row.
  virtual std::string place_of(std::uint64_t row) const { return "row " + std::to_string(row); }

  // The format and some ids of a table, after read().
  virtual TableSummary summary() const { return {}; }

  // Throws if the input has changed since it was read.
  virtual void verify() const {}
};

// From a table's first rows: the first few values, and the first few that normalising changes or rejects.
constexpr std::size_t kExampleRows = 200;
void keep_example(std::span<const std::string_view> values, Normaliser& normaliser, TableSummary& summary);

struct AmountCell {
  // A point before three digits may also separate thousands.
  enum class Point : std::uint8_t { none, decimal, either };

  std::optional<Amount> value = {};  // none counts as zero
  bool is_placeholder = false;
  Currency currency = {};
  Point point = Point::none;
};

// What is wrong with a row. Its source knows where the row is, and says so.
struct BadRow {
  std::string problem;
};

// These throw a BadRow. `mark` is the column's decimal mark, or 0 if that is not known.
AmountCell read_amount(std::string_view text, char mark, const std::string& column,
                       const Normaliser& normaliser);
// None for an empty cell or a placeholder.
std::optional<Instant> read_time(std::string_view text, TimeReader& times, const std::string& column,
                                 const Normaliser& normaliser);
// The cell of a column of currencies.
Currency read_currency(std::string_view text, const Normaliser& normaliser);
void require_short_id(std::span<const std::string_view> values);

// Normalises and counts rows on one thread, and passes them on in batches.
class RowBuilder {
 public:
  // Its first rows are also looked at for signs of a wrong result, or all if `looks_at_all`.
  RowBuilder(Normaliser normaliser, const Payload& payload, const RowSink& sink, bool looks_at_all);

  // `values` are the parts of one id. If they give one, cell(i) is asked for each amount, and text(i) for
  // each of the payload's texts.
  template <class Cell, class Text>
  void add(std::uint64_t number, std::span<const std::string_view> values, Cell cell, Text text) {
    if (values.size() == 1 && takes_own_ids() && normaliser_.leaves_alone(values[0]) &&
        add_own_id(number, values[0]))
      return;
    const std::string_view id = events_ != nullptr
                                    ? make_event(values, events_->has_time() ? text(group_columns_) : "")
                                : keys_.empty() ? make_id(values)
                                                : hash_ids(values);
    if (id.empty()) return;
    for (std::size_t i = 0; i < reading.columns.size(); ++i) set_amount(i, cell(i));
    if (declared_) amounts_.back() = declared_->number_of(text);
    if (groups_ != nullptr) {
      group_.clear();
      for (std::size_t i = 0; i < group_columns_; ++i) Groups::extend(group_, text(i));
      amounts_.back() = groups_->note(group_);
    }
    keep(number, id, events_ != nullptr ? Domain::event : Domain::id, amounts_);
  }

  // Does what add() would, quickly, for a value that the normaliser leaves alone. Or it returns false, and
  // does nothing.
  [[gnu::always_inline]] bool add_own_id(std::uint64_t number, std::string_view value) {
    if (!takes_own_ids() || value.empty() || value.size() > kMostIdBytes) return false;
    ++reading.rows.all;
    keep(number, value, Domain::id, {});
    return true;
  }

  void skip(Skip cause) {
    ++reading.rows.all;
    ++reading.rows.skipped[static_cast<std::size_t>(last_skip_ = cause)];
  }

  void flush();

  Reading reading;

 private:
  bool takes_own_ids() const {
    return events_ == nullptr && amounts_.empty() && reading.rows.all >= rows_looked_at_;
  }
  bool is_normal(std::string_view value) const {
    return reading.rows.all >= rows_looked_at_ && value.size() <= kMostIdBytes &&
           normaliser_.leaves_alone(value);
  }

  [[gnu::noinline]] void make_room();
  void look_at(std::string_view value);
  void note_shape(std::size_t column, std::string_view value, std::string_view id);
  void set_amount(std::size_t column, const AmountCell& cell);

  [[gnu::always_inline]] void keep(std::uint64_t number, std::string_view id, Domain domain,
                                   std::span<const Amount> amounts) {
    const RowFormat format{amounts.size()};
    const std::size_t size = format.row_size(id.size());
    if (filled_ + size > rows_.size()) make_room();
    format.write_row(&rows_[std::exchange(filled_, filled_ + size)], number, domain, id, amounts);
  }

  // Counts the row. Empty if it has no id.
  std::string_view make_id(std::span<const std::string_view> values);
  std::string_view hash_ids(std::span<const std::string_view> values);
  std::string_view make_event(std::span<const std::string_view> values, std::string_view time);

  std::uint64_t rows_looked_at_;
  Normaliser normaliser_;
  Groups* groups_;
  std::optional<DeclaredGroups::Finder> declared_;
  const EventRules* events_;
  std::optional<TimeReader> times_;
  std::string event_;
  Skip last_skip_ = Skip::none;
  std::size_t group_columns_;
  std::string group_;
  std::vector<Amount> amounts_;
  const RowSink& sink_;
  std::string compound_;
  Unfilled<std::uint8_t> rows_;
  std::size_t filled_ = 0;
  std::vector<std::pair<std::unique_ptr<RowBuilder>, std::size_t>> keys_;  // with their numbers of columns
};

}  // namespace dppsi
