#include "protocol/ot/store.hpp"

#include "host/system/unfilled.hpp"

namespace dppsi::ot {
namespace {

template <class Value>
DPPSI_BAND_LOOP bool add_rows(Eliminator<Value>& eliminator, const StoreShape& shape,
                              std::span<const Entry> entries, const Row* rows, Value mask) {
  bool solved = true;
  for (std::size_t i = 0; i < entries.size(); ++i)
    solved &= eliminator.add(shape.start_of(entries[i].position), rows[i].band,
                             load<Value>(rows[i].value.data()) & mask);
  return solved;
}

// From the last column down. Each four columns that are done have an OKVS of their 16 XORs.
template <class Value>
DPPSI_BAND_LOOP void solve_back(const Eliminator<Value>& eliminator, Value* columns) {
  constexpr std::size_t kReach = 4 * kBandBits;
  constexpr std::size_t kSlide = 2 * kReach;
  Value window[kSlide + kReach] = {};
  Value* tables = &window[kSlide - 16];
  for (std::size_t column = eliminator.pivots().size(); column-- > 0;) {
    const auto& [band, value] = eliminator.pivots()[column];
    const unsigned place = column % 4;
    if (band[0] != 0)
      columns[column] = value ^ sum_selected(tables, {band[0] ^ 1, band[1], band[2], band[3]}, place);
    for (unsigned later = 0; later < 16; later += 2U << place)
      tables[later | 1U << place] = tables[later] ^ columns[column];
    if (place > 0) continue;
    if (tables == window) tables = std::copy_backward(tables, tables + kReach, std::end(window));
    tables -= 16;
  }
}

}  // namespace

template <class Value>
bool Store<Value>::solve(const Hashes& hashes, std::span<const Entry> entries, Value* columns) {
  constexpr std::size_t kAtOnce = 512;
  bool solved = true;
  if (eliminator_) {
    eliminator_->clear();
  } else {
    eliminator_.emplace(shape_.columns - kBandBits);
  }
  Unfilled<Row> rows(std::min(kAtOnce, entries.size()));
  for (std::size_t first = 0; first < entries.size(); first += kAtOnce) {
    const auto part = entries.subspan(first, std::min(kAtOnce, entries.size() - first));
    expand(hashes.store_key(), part, rows.data());
    solved &= add_rows(*eliminator_, shape_, part, rows.data(), mask_);
  }
  solve_back(*eliminator_, columns);
  return solved;
}

template class Store<std::uint64_t>;
template class Store<Wide128>;

}  // namespace dppsi::ot
