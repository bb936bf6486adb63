#include "host/formats/sample.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "host/formats/stream.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kSampleRows = 200;

// Whether a cell is plainly a column's name, such as "Email address", "customer_id" or "sha256".
bool looks_like_name(std::string_view cell) {
  constexpr std::string_view kEndings[] = {"id",       "ids",        "mail",   "mails",  "address", "phone",
                                           "phones",   "mobile",     "msisdn", "number", "key",     "hash",
                                           "digest",   "identifier", "iban",   "hashed", "hashes",  "user",
                                           "customer", "account",    "name",   "idfa"};
  std::string key = name_key(cell);
  if (key.find('@') != std::string::npos) return false;
  // As in sha256_email, or email_sha1.
  for (const std::string_view form :
       {"sha256", "sha-256", "sha_256", "sha512", "sha1", "md5", "e164", "base64"}) {
    if (const std::size_t at = key.find(form); at != std::string::npos) key.replace(at, form.size(), "hash");
  }
  return std::ranges::any_of(kEndings, [&](std::string_view ending) {
    if (!key.ends_with(ending)) return false;
    const std::string_view stem = std::string_view(key).substr(0, key.size() - ending.size());
    // "david" is not a kind of id.
    const bool joined = ending.starts_with("id") && !stem.empty() && stem.back() >= 'a' &&
                        !trim(cell).ends_with("Id") && !trim(cell).ends_with("ID");
    return std::ranges::none_of(stem, is_digit) &&
           (!joined || stem == "uu" || stem == "gu" || stem == "u" || stem == "user");
  });
}

bool looks_like_id(std::string_view cell) {
  return !looks_like_name(cell) && std::ranges::any_of(cell, [](char c) { return is_digit(c) || c == '@'; });
}

// Words with spaces between them, or a comment.
bool looks_like_title(std::string_view text) {
  const auto is_letter = [](char c) { return static_cast<unsigned char>(c) >= 'A'; };
  const auto has = [&](char c) { return text.find(c) != std::string_view::npos; };
  return text.starts_with('#') || text.starts_with("//") ||
         (has(' ') && !has('@') && std::ranges::any_of(text, is_letter));
}

// The row's one value, or all of it.
std::string_view value_of(const Sample::Row& row) {
  if (row.filled > 1) return trim(row.record.text);
  return trim(*std::ranges::find_if(row.cells, [](const std::string& cell) { return !trim(cell).empty(); }));
}

// The first name, if only titles are above it. A comment is none.
std::optional<std::size_t> first_name(std::span<const Sample::Row> rows) {
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const std::string_view value = value_of(rows[row]);
    const bool is_comment =
        value.starts_with("# ") && row + 1 < rows.size() && !looks_like_id(value_of(rows[row + 1]));
    if (!is_comment && rows[row].filled == 1 && looks_like_name(value)) return row;
    if (!looks_like_title(value)) break;
  }
  return std::nullopt;
}

std::size_t rows_with_separator(const Sample& sample) {
  return std::ranges::count_if(sample.rows, [](const Sample::Row& row) { return row.cells.size() > 1; });
}

// The most rows that the separator cuts into one number of cells.
std::size_t votes_for(const Sample& sample) {
  std::map<std::size_t, std::size_t> widths;
  std::size_t most = 0;
  for (const Sample::Row& row : sample.rows) {
    if (row.cells.size() > 1) most = std::max(most, ++widths[row.cells.size()]);
  }
  return most;
}

}  // namespace

std::string name_key(std::string_view name) {
  name = trim_invisible(name);
  return find_invalid_utf8(name) == std::string_view::npos ? to_nfc(to_lower(name)) : std::string(name);
}

bool looks_like_data(const std::string& cell) {
  const auto digits = std::ranges::count_if(cell, is_digit);
  return cell.find('@') != std::string::npos || digits > 4 ||
         (digits > 0 && cell.find_first_not_of("0123456789.,+- ") == std::string::npos);
}

std::optional<std::size_t> column_numbered(std::string_view name) {
  if (name.empty() || name.size() > 5 || name[0] == '0' || !std::ranges::all_of(name, is_digit))
    return std::nullopt;
  return std::stoul(std::string(name)) - 1;
}

Sample::Sample(std::string_view text, Dialect chosen, std::uint64_t first_line, const std::string& name)
    : dialect(chosen) {
  RecordCursor cursor(text, dialect, first_line);
  std::vector<std::string_view> none;
  for (TextRecord record; rows.size() < kSampleRows && cursor.next(record);) {
    if (split_cells(record, dialect, 0, none) > kMostColumns)
      throw_at_line(name, record.line, fmt::format("more than the limit of {} columns", kMostColumns));
    std::vector<std::string> cells = cell_values(record, dialect);
    const std::size_t filled =
        std::ranges::count_if(cells, [](const std::string& cell) { return !trim(cell).empty(); });
    if (filled > 0) rows.push_back({record, cursor.line(), std::move(cells), filled});
  }
  if (cursor.problem() != RecordCursor::Problem::none) broken_line = cursor.line();
}

std::size_t Sample::support(std::size_t row) const {
  return std::ranges::count(std::span(rows).subspan(row + 1), rows[row].cells.size(),
                            [](const Row& other) { return other.cells.size(); });
}

std::size_t Sample::usual_row() const {
  std::size_t best = 0;
  const auto score = [this](std::size_t row) { return std::pair(support(row), rows[row].cells.size()); };
  for (std::size_t row = 1; row < rows.size(); ++row) best = score(row) > score(best) ? row : best;
  return best;
}

bool Sample::is_broken() const {
  return broken_line > 0 ||
         std::ranges::any_of(rows, [this](const Row& row) { return has_broken_cell(row.record, dialect); });
}

// A changed row moves a lead by two. So of two candidates, the earlier needs a lead of one and the later of
// two, unless the other has no row at all. One column gets the rows that lack a separator.
SeparatorVote::SeparatorVote(std::span<const Sample> samples) : winner(&samples.back()) {
  const Sample& whole_lines = samples.back();
  const auto beats = [&](const Sample& one, const Sample& other) {
    const auto score = [&](const Sample& own, const Sample& against) {
      if (&own == &whole_lines) return against.rows.size() - rows_with_separator(against);
      return &against == &whole_lines ? rows_with_separator(own) : votes_for(own);
    };
    const bool is_unopposed = score(other, one) == 0 && (score(one, other) > 0 || &one == &whole_lines);
    return is_unopposed || score(one, other) >= score(other, one) + (&one < &other ? 1 : 2);
  };
  const auto separators = samples.first(samples.size() - 1);
  if (const auto best = std::ranges::max_element(separators, {}, votes_for);
      best != separators.end() && beats(*best, whole_lines))
    winner = &*best;
  for (const Sample& other : samples) {
    if (&other != winner && !beats(*winner, other)) rival = &other;
  }
}

// Without its header, a list under titles must not pass for a list of ids. So titles need a row below the
// header that is unlike them, and a list that starts with such a row must have no other kind.
HeaderGuess::HeaderGuess(const Sample& sample, bool skips_comments) : header(first_name(sample.rows)) {
  const auto is_title = [](const Sample::Row& row) { return looks_like_title(value_of(row)); };
  std::span<const Sample::Row> rows = sample.rows;
  if (header) {
    const auto below = rows.subspan(*header + 1);
    const bool may_be_title =
        is_title(rows[*header]) && !below.empty() && looks_like_name(value_of(below[0]));
    const bool has_titles = !std::ranges::all_of(
        rows.first(*header), [](const Sample::Row& row) { return value_of(row).starts_with("# "); });
    is_clear =
        !may_be_title &&
        !(has_titles && std::ranges::all_of(below.first(std::min<std::size_t>(below.size(), 20)), is_title));
    return;
  }
  while (skips_comments && !rows.empty() && value_of(rows[0]).starts_with("# ")) rows = rows.subspan(1);
  is_clear = !rows.empty() && looks_like_id(value_of(rows[0])) && !first_name(rows.subspan(1)) &&
             (!is_title(rows[0]) || std::ranges::all_of(rows, is_title));
}

}  // namespace dppsi
