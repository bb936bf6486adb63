#include "host/table/rows.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "host/table/unicode.hpp"

namespace dppsi {

Reading& Reading::operator+=(const Reading& other) {
  counts.rows += other.counts.rows;
  counts.empty += other.counts.empty;
  counts.invalid += other.counts.invalid;
  counts.ruined += other.counts.ruined;
  checksum += other.checksum;
  for (std::size_t i = 0; i < empty_cells.size(); ++i) {
    empty_cells[i] += other.empty_cells[i];
    magnitudes[i] += other.magnitudes[i];
    largest[i] = std::max(largest[i], other.largest[i]);
  }
  return *this;
}

void Reading::check_magnitudes(const std::vector<std::string>& names) const {
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (magnitudes[i] > kMostMagnitude)
      throw FileError(
          fmt::format("the values of '{}' add up to over 10^20, too much to sum exactly", names[i]));
  }
}

std::vector<std::string> warnings_about(const Reading& reading, const IdRules& rules) {
  const RowCounts& counts = reading.counts;
  std::vector<std::string> warnings;
  if (counts.empty > 0)
    warnings.push_back(
        fmt::format("{} of {} rows have an empty id, and cannot match", counts.empty, counts.rows));
  if (counts.invalid > 0) {
    warnings.push_back(fmt::format(
        "{} of {} rows have an id that is invalid for --id-type {}, and cannot match{}", counts.invalid,
        counts.rows, rules.type,
        rules.type == "phone" && rules.region.empty() ? "; numbers without a + need --region" : ""));
  }
  if (counts.ruined > 0) {
    warnings.push_back(fmt::format(
        "{} of {} rows have an id in scientific notation, like 4.47912E+11: a spreadsheet has probably lost "
        "its digits. Export the column again as text",
        counts.ruined, counts.rows));
  }
  std::uint64_t empty_cells = 0;
  for (const std::uint64_t count : reading.empty_cells) empty_cells += count;
  if (empty_cells > 0)
    warnings.push_back(fmt::format("empty cells in --sum columns count as zero: there are {}", empty_cells));
  return warnings;
}

void RowBuilder::set_amount(std::size_t column, std::optional<Amount> amount) {
  amounts_[column] = amount.value_or(0);
  reading.empty_cells[column] += amount ? 0 : 1;
  const double size = std::abs(static_cast<double>(amounts_[column])) * static_cast<double>(kAmountUnit);
  reading.magnitudes[column] += size;
  reading.largest[column] = std::max(reading.largest[column], size);
}

// Each part of a compound id has its length in front, so that ("ab", "c") differs from ("a", "bc").
std::optional<std::string_view> RowBuilder::make_id(std::span<const std::string_view> values) {
  if (values.size() == 1) return normaliser_(values[0]);
  compound_.clear();
  for (const std::string_view value : values) {
    const std::optional<std::string_view> part = normaliser_(value);
    if (!part || part->empty()) return part;
    compound_ += as_text(value_bytes(static_cast<std::uint16_t>(part->size())));
    compound_ += *part;
  }
  return compound_;
}

void RowBuilder::add(std::uint64_t number, std::span<const std::string_view> values) {
  if (values.size() == 1 && add_if_normal(number, values[0])) return;
  ++reading.counts.rows;
  if (std::ranges::any_of(values, [](std::string_view value) { return is_ruined_number(trim(value)); }))
    ++reading.counts.ruined;
  const std::optional<std::string_view> id = make_id(values);
  if (!id || id->size() > kMostIdBytes) {
    ++reading.counts.invalid;
  } else if (id->empty()) {
    ++reading.counts.empty;
  } else {
    keep(number, *id);
  }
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
}

}  // namespace dppsi
