#include "host/table/memory_source.hpp"

#include <fmt/core.h>

#include "host/table/unicode.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kRowsPerSlice = 8192;

}  // namespace

AmountCell MemorySource::amount(std::span<const std::string_view> amounts, std::size_t row,
                                std::size_t column) const {
  const std::string_view text = trim(amounts[row * sums_.size() + column]);
  AmountCell cell;
  if (text.empty()) return cell;
  cell.value = parse_amount(text, '.', &cell.currency);
  if (normaliser_.is_null_amount(text, cell.value.has_value())) return {.is_placeholder = true};
  if (!cell.value)
    throw FileError(
        fmt::format("row {}: the value of '{}' is not a number below 10^20", rows() + row, sums_[column]));
  return cell;
}

void MemorySource::add(std::span<const std::string_view> ids, std::span<const std::string_view> amounts,
                       const RowSink& sink) {
  if (amounts.size() != ids.size() * sums_.size()) {
    throw UsageError(fmt::format("{} ids with {} sums need {} amounts, not {}", ids.size(), sums_.size(),
                                 ids.size() * sums_.size(), amounts.size()));
  }
  if (incomplete_) read(sink);
  // Bad rows are found first, so that a refused batch leaves nothing behind.
  context_.workers.for_slices(ids.size(), kRowsPerSlice, [&](std::size_t first, std::size_t count) {
    for (std::size_t row = first; row < first + count; ++row) {
      if (ids[row].size() > kMostIdBytes)
        throw FileError(
            fmt::format("row {}: the id is longer than the limit of {} bytes", rows() + row, kMostIdBytes));
      for (std::size_t column = 0; column < sums_.size(); ++column) amount(amounts, row, column);
    }
  });

  incomplete_ = true;
  std::mutex mutex;
  Reading added(sums_.size());
  context_.workers.for_slices(ids.size(), kRowsPerSlice, [&](std::size_t first, std::size_t count) {
    context_.monitor.check();
    RowBuilder builder(normaliser_, sums_.size(), sink);
    for (std::size_t row = first; row < first + count; ++row)
      builder.add(rows() + row, ids.subspan(row, 1),
                  [&](std::size_t column) { return amount(amounts, row, column); });
    builder.flush();
    const std::lock_guard lock(mutex);
    added += builder.reading;
  });
  reading_ += added;
  incomplete_ = false;
}

Reading MemorySource::read(const RowSink& /*sink*/) {
  if (incomplete_) throw UsageError("a batch failed part of the way through, so this party cannot go on");
  reading_.check_amounts(sums_);
  reading_.number_bound = rows();
  return reading_;
}

}  // namespace dppsi
