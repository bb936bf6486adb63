#include "protocol/ot/store.hpp"

#include "host/system/unfilled.hpp"

namespace dppsi::ot {

template <class Value>
bool Store<Value>::solve(const Hashes& hashes, std::span<const Entry> entries, Value* columns) {
  constexpr std::size_t kAtOnce = 2048;
  bool solved = true;
  eliminator_.clear();
  Unfilled<Row> rows(std::min(kAtOnce, entries.size()));
  for (std::size_t first = 0; first < entries.size(); first += kAtOnce) {
    const auto part = entries.subspan(first, std::min(kAtOnce, entries.size() - first));
    expand(hashes.store_key(), part, rows.data());
    for (std::size_t i = 0; i < part.size(); ++i) {
      solved &= eliminator_.add(shape_.start_of(part[i].position), rows[i].band,
                                load<Value>(rows[i].value.data()) & mask_);
    }
  }
  substitute(columns);
  return solved;
}

// From the last column down. Each four columns that are done have a table of their 16 XORs.
template <class Value>
void Store<Value>::substitute(Value* columns) const {
  using Table = std::array<Value, 16>;
  constexpr std::size_t kReach = kBandBits / 4;
  constexpr std::size_t kSlide = 4 * kReach;
  std::vector<Table> window(kSlide + kReach);
  Table* tables = &window[kSlide - 1];
  for (std::size_t column = shape_.columns; column-- > 0;) {
    const auto& [band, value] = eliminator_.pivots()[column];
    const unsigned place = column % 4;
    if (band[0] != 0)
      columns[column] = value ^ sum_selected(tables->data(), {band[0] ^ 1, band[1], band[2], band[3]}, place);
    for (unsigned later = 0; later < 16; later += 2U << place)
      (*tables)[later | 1U << place] = (*tables)[later] ^ columns[column];
    if (place > 0) continue;
    if (tables == window.data())
      tables = std::copy_backward(tables, tables + kReach, window.data() + window.size());
    --tables;
  }
}

template class Store<std::uint64_t>;
template class Store<Wide128>;

}  // namespace dppsi::ot
