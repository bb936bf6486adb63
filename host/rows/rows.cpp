#include "host/rows/rows.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "host/ids/labels.hpp"
#include "host/ids/search.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {

void keep_example(std::span<const std::string_view> values, Normaliser& normaliser, TableSummary& summary) {
  constexpr std::size_t kExamples = 5;
  std::string before;
  std::string after;
  const char* joint = "";
  for (const std::string_view value : values) {
    const Normaliser::Outcome outcome = normaliser(value, values.size() > 1);
    before += joint + std::string(value);
    after += joint + (outcome.skip <= Skip::empty     ? normaliser.display(outcome.id)
                      : outcome.skip == Skip::invalid ? "(invalid)"
                                                      : "(placeholder)");
    joint = " + ";
  }
  if (!before.empty() && summary.examples.size() < (before == after ? kExamples : 2 * kExamples))
    summary.examples.emplace_back(before, after);
}

AmountCell read_amount(std::string_view text, char mark, const std::string& column,
                       const Normaliser& normaliser) {
  text = trim(text);
  AmountCell amount;
  if (text.empty()) return amount;
  amount.value = parse_amount(text, mark != 0 ? mark : '.', &amount.currency);
  const std::string_view written =
      text.substr(0, text.size() - (text.ends_with(kTypedEnding) ? kTypedEnding.size() : 0));
  if (normaliser.is_null_amount(written, amount.value.has_value())) return {.is_placeholder = true};
  if (const std::size_t point = text.find('.');
      amount.value && mark == '.' && point != std::string_view::npos) {
    const bool has_three = std::ranges::find_if_not(text.substr(point + 1), is_digit) - text.begin() ==
                           static_cast<std::ptrdiff_t>(point + 4);
    amount.point = has_three && parse_amount(text, ',').value_or(*amount.value) != amount.value
                       ? AmountCell::Point::either
                       : AmountCell::Point::decimal;
  }
  if (amount.value && (mark != 0 || find_any(text, 0, '.', ',') == text.size())) return amount;

  const std::optional<Amount> other = parse_amount(text, mark == ',' ? '.' : ',');
  if (!amount.value && !other) {
    // With --null, an amount that is only spelt oddly would count as zero.
    throw BadRow{fmt::format("the cell {}in column '{}' is not a number below 10^20; {}",
                             may_be_id(text) ? "" : fmt::format("'{}' ", text), column,
                             std::ranges::any_of(text, is_digit)
                                 ? "export the column as plain numbers, such as 1234.50"
                                 : "if it stands for no value, name it with --null")};
  }
  if (mark != 0) {
    throw BadRow{fmt::format("'{}' in column '{}' does not fit its decimal {}; see --decimal", text, column,
                             mark == '.' ? "point" : "comma")};
  }
  if (amount.value && other && amount.value != other)
    throw BadRow{fmt::format(
        "'{}' in column '{}' can be read two ways; pass --decimal point or --decimal comma", text, column)};
  if (!amount.value) amount.value = other;
  return amount;
}

std::optional<Instant> read_time(std::string_view text, TimeReader& times, const std::string& column,
                                 const Normaliser& normaliser) {
  text = unwrapped(trim(text));
  // MySQL writes zeros for no time.
  if (text.empty() || text.starts_with("0000-00-00") || text == "NaT" ||
      normaliser.is_null_amount(text, is_digit(text[0])))
    return std::nullopt;
  try {
    return times(text);
  } catch (const BadTime& bad) {
    // A column that was named by mistake may hold ids.
    const bool is_hidden = text.find('@') != std::string_view::npos || text.size() > 64;
    throw BadRow{fmt::format("the time {}in column '{}' {}", is_hidden ? "" : fmt::format("'{}' ", text),
                             column, bad.problem)};
  }
}

Currency read_currency(std::string_view text, const Normaliser& normaliser) {
  text = trim(text);
  if (text.empty() || text.size() > 3 || normaliser.is_null_amount(text, false)) return {};
  Currency currency = currency_named(text);
  for (char& c : currency) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 32) : c;
  return currency;
}

void require_short_id(std::span<const std::string_view> values) {
  std::size_t size = 0;
  for (const std::string_view value : values) size += value.size() + (values.size() > 1 ? 2 : 0);
  if (size > kMostIdBytes)
    throw BadRow{fmt::format("the id is longer than the limit of {} bytes", kMostIdBytes)};
}

// With keys, no value is its row's id, so none takes the short cut.
// NOLINTNEXTLINE(misc-no-recursion): one level deep
RowBuilder::RowBuilder(Normaliser normaliser, const Payload& payload, const RowSink& sink, bool looks_at_all)
    : reading(payload.sums.size()),
      rows_looked_at_(looks_at_all || !payload.keys.empty() ? UINT64_MAX : 32),
      normaliser_(std::move(normaliser)),
      groups_(payload.groups.get()),
      events_(payload.events.get()),
      group_columns_(payload.texts().size() - (events_ != nullptr && events_->has_time() ? 1 : 0)),
      amounts_(payload.sums.size() + (group_columns_ > 0 ? 1 : 0)),
      sink_(sink) {
  if (payload.declared) declared_.emplace(*payload.declared);
  if (events_ != nullptr) times_ = events_->times;
  for (const IdKey& key : events_ != nullptr ? payload.more_ids : payload.keys)
    keys_.emplace_back(std::make_unique<RowBuilder>(key.normaliser, Payload(), sink, false),
                       key.columns.size());
}

void RowBuilder::set_amount(std::size_t column, const AmountCell& cell) {
  ColumnFacts& facts = reading.columns[column];
  amounts_[column] = cell.value.value_or(0);
  if (!cell.value) ++(cell.is_placeholder ? reading.rows.placeholder_amounts : facts.empty_cells);
  const double size = std::abs(static_cast<double>(amounts_[column])) * static_cast<double>(kAmountUnit);
  facts.magnitude += size;
  facts.decimal_points += cell.point == AmountCell::Point::decimal ? 1 : 0;
  facts.doubtful_points += cell.point == AmountCell::Point::either ? 1 : 0;
  if (normaliser_.rules().refuses_mixed_currencies) facts.currencies.add(cell.currency);
}

void RowBuilder::look_at(std::string_view value) {
  RowFacts& rows = reading.rows;
  value = unwrapped(trim(value));
  if (value.empty()) return;
  const IdType type = normaliser_.type();
  if (type == IdType::phone && normaliser_.may_have_lost_plus(value)) ++rows.lost_plus;
  if (type != IdType::raw && type != IdType::uuid &&
      normaliser_.kind() != static_cast<std::uint8_t>(IdType::sha256) && looks_like_digest(value) &&
      read_sha256(value))
    ++rows.digests;
}

// All digests have one shape, so what was hashed is looked at, where its type lets any shape through.
void RowBuilder::note_shape(std::size_t column, std::string_view value, std::string_view id) {
  if (normaliser_.kind() != static_cast<std::uint8_t>(IdType::sha256)) {
    reading.rows.shapes.add(column, id);
  } else if (normaliser_.type() == IdType::automatic || normaliser_.type() == IdType::integer) {
    reading.rows.shapes.add(column, unwrapped(trim(value)));
  }
}

// Each part of a compound id has its length in front, so that ("ab", "c") differs from ("a", "bc").
std::string_view RowBuilder::make_id(std::span<const std::string_view> values) {
  RowFacts& rows = reading.rows;
  const bool looks = rows.all < rows_looked_at_;
  if (looks) {
    ++rows.looked_at;
    for (const std::string_view& value : values) {
      look_at(value);
      rows.other_rules.add(&value - values.data(), value, normaliser_);
    }
  }
  Normaliser::Outcome whole;
  compound_.clear();
  const bool is_compound = values.size() > 1;
  if (is_compound && normaliser_.repeats_header(values)) {
    skip(Skip::repeated_header);
    return {};
  }
  for (const std::string_view& value : values) {
    const Normaliser::Outcome part =
        is_normal(value) ? Normaliser::Outcome{value} : normaliser_(value, is_compound);
    if (part.skip != Skip::none) {
      if (part.skip == Skip::invalid && is_ruined_number(trim(value))) ++rows.other_ruined;
      skip(part.skip);
      return {};
    }
    if (looks) note_shape(&value - values.data(), value, part.id);
    whole = {part.id, Skip::none, std::max(whole.since, part.since), whole.rehashed || part.rehashed};
    if (!is_compound) break;
    compound_ += as_text(value_bytes(static_cast<std::uint16_t>(part.id.size())));
    whole.id = compound_ += part.id;
  }
  if (whole.id.size() > kMostIdBytes) {
    skip(Skip::invalid);
    return {};
  }
  ++rows.all;
  ++rows.by_edition[static_cast<std::size_t>(whole.since)];
  rows.rehashed += whole.rehashed ? 1 : 0;
  if (!normaliser_.skips_placeholders() && is_ruined_number(trim(values[0]))) ++rows.other_ruined;
  return whole.id;
}

std::string_view RowBuilder::hash_ids(std::span<const std::string_view> values) {
  compound_.assign(keys_.size() * sizeof(curve::Tag), 0);
  char* hash = compound_.data();
  bool has_id = false;
  for (const auto& [key, parts] : keys_) {
    const std::string_view id =
        parts == 1 && key->is_normal(values[0]) ? values[0] : key->make_id(values.first(parts));
    if (!id.empty()) store(hash, kIdHashKey.hash128(range_bytes(id)));
    has_id = has_id || !id.empty();
    values = values.subspan(parts);
    hash += sizeof(curve::Tag);
  }
  if (!has_id) {
    skip(Skip::empty);
    return {};
  }
  ++reading.rows.all;
  return compound_;
}

// A row that is not in use is dropped before anything else is made of it. A person's row counts even if it
// has no key, since another of theirs may have one.
std::string_view RowBuilder::make_event(std::span<const std::string_view> values, std::string_view time) {
  RowFacts& rows = reading.rows;
  EventFacts& facts = rows.events;
  const auto drop = [&](std::uint64_t& count) {
    ++count;
    ++rows.all;
    return std::string_view();
  };
  const auto id_of = [](RowBuilder& builder, std::span<const std::string_view> parts) {
    if (parts.size() > 1 || !builder.is_normal(parts[0])) return builder.make_id(parts);
    ++builder.reading.rows.all;
    return parts[0];
  };
  const std::span<const std::string_view> first = values.first(values.size() - keys_.size());
  Event event;
  if (events_->has_time()) {
    // Parts that were joined repeat their header.
    const std::optional<Instant> read = trim(time) == events_->given.time
                                            ? std::nullopt
                                            : read_time(time, *times_, events_->given.time, normaliser_);
    if (!read) return drop(facts.without_time);
    event.time = *read;
    facts.earliest = std::min(facts.earliest, *read);
    facts.latest = std::max(facts.latest, *read);
    if (*read < events_->in_use.start || *read >= events_->in_use.end) return drop(facts.outside);
  }
  event.person = keys_.empty() ? id_of(*this, first) : id_of(*keys_.back().first, values.last(1));
  if (event.person.empty()) return keys_.empty() ? std::string_view() : drop(facts.without_person);
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    RowBuilder& builder = i == 0 ? *this : *keys_[i - 1].first;
    event.values[i] = id_of(builder, i == 0 ? first : values.subspan(first.size() + i - 1, 1));
    facts.keys[i].valid += event.values[i].empty() ? 0 : 1;
    if (!event.values[i].empty()) continue;
    --builder.reading.rows.skipped[static_cast<std::size_t>(builder.last_skip_)];
    facts.keys[i].invalid +=
        builder.last_skip_ == Skip::invalid || builder.last_skip_ == Skip::ruined_number ? 1 : 0;
  }
  const std::size_t size = event.size(keys_.size());
  if (size > kMostIdBytes)
    throw BadRow{fmt::format("the person and keys are longer than the limit of {} bytes", kMostIdBytes)};
  if (event_.size() < size) event_.resize(size);
  event.write(event_.data(), keys_.size());
  return {event_.data(), size};
}

// A batch stays in a core's own cache.
void RowBuilder::make_room() {
  constexpr std::size_t kBatchBytes = 256 * kKiB;
  flush();
  rows_.resize(kBatchBytes);
}

void RowBuilder::flush() {
  if (filled_ > 0) sink_(std::span(rows_).first(filled_));
  filled_ = 0;
  if (declared_) declared_->flush();
}

}  // namespace dppsi
