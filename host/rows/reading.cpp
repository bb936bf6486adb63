#include "host/rows/reading.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <numeric>

#include "host/ids/labels.hpp"

namespace dppsi {
namespace {

constexpr const char* kRehashed =
    "look like digests, and were hashed again, so they will not match. --id-type email or phone takes a "
    "SHA-256 digest as it is, and so does --id-type sha256";

std::string causes_of(const RowCounts& counts) {
  std::string text;
  for (const auto& [cause, count] : counts.placeholders)
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", count, cause);
  std::ranges::replace(text, '_', ' ');
  return text;
}

bool is_common(std::uint64_t count, const RowFacts& rows) {
  return count > 0 && 20 * count >= rows.looked_at;
}

std::string advice_on_invalid(const RowFacts& rows, const IdRules& rules) {
  if (rows.digests > 0)
    return "; some look like digests, which need --id-type sha256, or --hash-ids beside plain ids";
  if (rules.type != "phone") return "";
  return rules.region.empty() || rows.lost_plus > 0 ? "; numbers without a + need --region with their "
                                                      "country, or --region intl if they start with a "
                                                      "country code"
                                                    : "";
}

// A column with more groups than these holds codes, and not labels.
void warn_of_lookalikes(const Groups& groups, Monitor& monitor) {
  constexpr std::size_t kMostLabels = 20000;
  for (std::size_t column = 0; column < groups.columns().size() && groups.size() <= kMostLabels; ++column) {
    std::map<std::string, std::string> spellings;
    for (std::size_t number = 0; number < groups.size(); ++number) {
      const std::string label = groups.key_of(number)[column];
      if (may_be_id(label)) continue;
      const std::string& first = spellings.emplace(loose_label(label), label).first->second;
      if (first == label) continue;
      monitor.warn(
          fmt::format("'{}' has labels that differ only in spelling, such as '{}' and '{}'. Each is a group "
                      "of its own, unless a table's --groups declares one of them",
                      groups.columns()[column], first, label));
      break;
    }
  }
}

}  // namespace

std::uint64_t RowFacts::kept() const {
  return all - events.dropped() - std::reduce(skipped.begin(), skipped.end());
}

RowFacts& RowFacts::operator+=(const RowFacts& other) {
  for (const auto field :
       {&RowFacts::all, &RowFacts::placeholder_amounts, &RowFacts::other_ruined, &RowFacts::rehashed,
        &RowFacts::looked_at, &RowFacts::digests, &RowFacts::lost_plus})
    this->*field += other.*field;
  for (std::size_t i = 0; i < kSkips; ++i) skipped[i] += other.skipped[i];
  for (std::size_t i = 0; i < by_edition.size(); ++i) by_edition[i] += other.by_edition[i];
  shapes += other.shapes;
  events += other.events;
  other_rules += other.other_rules;
  for (const Currency& currency : other.currency_column.seen) currency_column.add(currency);
  return *this;
}

ColumnFacts& ColumnFacts::operator+=(const ColumnFacts& other) {
  empty_cells += other.empty_cells;
  decimal_points += other.decimal_points;
  doubtful_points += other.doubtful_points;
  magnitude += other.magnitude;
  for (const Currency& currency : other.currencies.seen) currencies.add(currency);
  return *this;
}

Reading& Reading::operator+=(const Reading& other) {
  rows += other.rows;
  checksum += other.checksum;
  for (std::size_t i = 0; i < columns.size(); ++i) columns[i] += other.columns[i];
  return *this;
}

void Reading::save(Bytes& out) const {
  append(out, value_bytes(rows));
  append(out, range_bytes(columns));
}

void Reading::add_saved(ByteReader& in) {
  rows += in.value<RowFacts>();
  for (ColumnFacts& column : columns) column += in.value<ColumnFacts>();
}

void Reading::add_up(Team& team) {
  rows = team.sum(rows);
  for (ColumnFacts& column : columns) column = team.sum(column);
}

void Reading::complete(const Payload& payload, bool has_declared_mark, Team& team, Monitor& monitor) {
  const std::vector<std::string>& names = payload.sums;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (columns[i].magnitude > kMostMagnitude)
      throw FileError(
          fmt::format("the values of '{}' add up to over 10^20, too much to sum exactly", names[i]));
    if (columns[i].currencies.mixed()) {
      throw FileError(
          fmt::format("'{}' has amounts in different currencies, {}; convert them to one before --sum",
                      names[i], columns[i].currencies.names()));
    }
    if (has_declared_mark || columns[i].doubtful_points == 0 || columns[i].decimal_points > 0) continue;
    const std::string doubt = fmt::format(
        "'{}' has amounts with a point and three digits, such as 1.200, and no other value shows whether "
        "that point "
        "separates thousands",
        names[i]);
    if (columns[i].currencies.seen[0][0] != 0)
      throw FileError(doubt + "; pass --decimal comma if it does, or --decimal point");
    monitor.warn(
        doubt + ". It is read as a decimal point; pass --decimal comma if that is wrong, or --decimal point");
  }
  if (payload.groups) payload.groups->settle(team);
  if (payload.groups) warn_of_lookalikes(*payload.groups, monitor);
  declared = payload.declared;
  groups = payload.groups;
  events = payload.events;
}

void Reading::require_some_id(const IdRules& rules) const {
  if (rows.kept() > 0 ||
      rows.all == rows.events.dropped() + rows.count(Skip::empty) + rows.count(Skip::total_or_footer))
    return;
  std::string text = "the input has no valid id; check --id and --id-type";
  for (const std::string& warning : warnings(rules))
    text += warning.starts_with("the input") ? "" : ". " + warning;
  for (const std::string& guess : guesses(rules)) text += ". " + guess;
  throw FileError(text);
}

RowCounts Reading::counts(std::uint64_t distinct_ids) const {
  RowCounts counts{.rows = rows.all,
                   .empty = rows.count(Skip::empty),
                   .invalid = rows.count(Skip::invalid),
                   .repeated = rows.kept() - distinct_ids,
                   .ruined = rows.count(Skip::ruined_number) + rows.other_ruined,
                   .placeholder_amounts = rows.placeholder_amounts,
                   .shapes = rows.shapes.counts(),
                   .skipped_files = skipped_files};
  for (std::size_t i = kFirstPlaceholder; i < kSkips; ++i) {
    if (rows.skipped[i] > 0) counts.placeholders.emplace(name_of(static_cast<Skip>(i)), rows.skipped[i]);
  }
  return counts;
}

std::optional<std::string> Reading::warning_of(Edition edition, const std::string& other) const {
  std::uint64_t changed = 0;
  for (auto later = static_cast<std::size_t>(edition) + 1; later < rows.by_edition.size(); ++later)
    changed += rows.by_edition[later];
  if (changed == 0) return std::nullopt;
  return fmt::format(
      "{} has not upgraded, so it lacks some of the rules for ids. They changed the id of {} rows here, "
      "which miss its ids if it writes them the same way; ask it to upgrade to dppsi 1.2",
      other, changed);
}

bool Reading::is_crowded(std::uint64_t most_rows, std::uint64_t distinct_ids) const {
  constexpr std::uint64_t kTimesUsual = 20;
  if (most_rows < kTimesUsual || most_rows < std::min<std::uint64_t>(1000, rows.kept() / 1000)) return false;
  return most_rows / kTimesUsual >= (rows.kept() - most_rows) / std::max<std::uint64_t>(distinct_ids - 1, 1);
}

std::vector<std::string> Reading::guesses(const IdRules& rules) const {
  const IdType type = id_type_named(rules.type);
  std::vector<std::string> found = rows.other_rules.findings(rules).guesses;
  if (rows.rehashed > 0 && rows.rehashed == rows.kept()) found.push_back(std::string("the ids ") + kRehashed);
  if (type == IdType::automatic && is_common(rows.digests, rows)) {
    found.emplace_back(
        "the ids look like digests, and are compared as text, so they match only digests written the same "
        "way. "
        "For SHA-256, pass --id-type sha256, and have a peer with plain ids pass --hash-ids");
  }
  std::ranges::move(rows.shapes.warnings(type), std::back_inserter(found));
  return found;
}

std::vector<std::string> Reading::warnings(const IdRules& rules) const {
  const RowCounts all = counts(0);
  std::vector<std::string> found;
  const auto of_rows = [&](std::uint64_t count, const std::string& what) {
    if (count > 0) found.push_back(fmt::format("{} of {} rows {}", count, all.rows, what));
  };
  if (events) found = rows.events.warnings(*events, rows.all, rows.kept());
  if (rows.kept() == 0 && rows.events.dropped() == 0)
    found.emplace_back("the input has no valid id, so nothing can match; check --id and --id-type");
  of_rows(all.empty, "have an empty id, and cannot match");
  of_rows(all.invalid, fmt::format("have an id that is invalid for --id-type {}, and cannot match{}",
                                   rules.type, advice_on_invalid(rows, rules)));
  of_rows(
      all.rows - rows.kept() - rows.events.dropped() - all.empty - all.invalid,
      fmt::format("have a placeholder for an id, and were skipped: {}. --keep-placeholders takes them as ids",
                  causes_of(all)));
  of_rows(all.ruined,
          "have an id in scientific notation, like 4.47912E+11: a spreadsheet has probably lost its digits. "
          "Export the column again as text");
  if (is_common(rows.lost_plus, rows)) {
    found.emplace_back(
        "some phone numbers look like foreign ones that lost their +. If all start with a country code, pass "
        "--region intl");
  }
  // Among plain ids, digests are a partial loss.
  if (rows.rehashed < rows.kept()) of_rows(rows.rehashed, kRehashed);
  std::ranges::move(rows.other_rules.findings(rules).warnings, std::back_inserter(found));
  if (const std::uint64_t words = rules.type == "auto" ? rows.shapes.words_among_codes() : 0; words > 0)
    found.push_back(fmt::format(
        "{} of the sampled ids are words, among UUIDs or digests, and would match the same word of the "
        "peer's. If they stand for no value, skip them with --null, or pass --id-type uuid or sha256",
        words));

  std::uint64_t empty_cells = 0;
  for (const ColumnFacts& column : columns) empty_cells += column.empty_cells;
  if (empty_cells > 0)
    found.push_back(fmt::format("empty cells in --sum columns count as zero: there are {}", empty_cells));
  if (all.placeholder_amounts > 0)
    found.push_back(
        fmt::format("placeholders in --sum columns count as zero: there are {}", all.placeholder_amounts));
  if (rows.currency_column.mixed()) {
    found.push_back(
        fmt::format("the currency column has {}. Unless the amounts were converted to one currency, "
                    "their sum is meaningless",
                    rows.currency_column.names()));
  }
  return found;
}

}  // namespace dppsi
