#include "protocol/party/id_order.hpp"

#include "host/random/siphash.hpp"

namespace dppsi {

void IdChain::append(const IdChain& later) {
  for (std::uint64_t power = kBase, rest = later.ids; rest > 0; rest /= 2, power = step(power, power, 0)) {
    if (rest % 2 != 0) value = step(value, power, 0);
  }
  value = step(value, 1, later.value);
  ids += later.ids;
}

void IdOrder::add(const RowFormat& format, ByteSpan rows) {
  RowRange range{RowFormat::number(rows), 0, {}};
  Unfilled<curve::Tag> hashes(rows.size() / format.layout().fixed_size);
  std::size_t count = 0;
  SipHasher hasher(kIdHashKey, sizeof(curve::Tag));
  format.layout().for_each(rows, [&](ByteSpan row) {
    hasher.add(format.message(row).subspan(1), &hashes[count++]);
    range.last_row = RowFormat::number(row);
  });
  hasher.finish();
  for (const curve::Tag& hash : std::span(hashes).first(count)) range.chain.add(hash.high);

  const std::lock_guard lock(mutex_);
  if (row_ranges_.empty() || row_ranges_.back().last_row + 1 != range.first_row)
    return row_ranges_.push_back(range);
  row_ranges_.back().last_row = range.last_row;
  row_ranges_.back().chain.append(range.chain);
}

IdChain IdOrder::gather(Team& team) const {
  Bytes bytes = team.gather(copy_of(range_bytes(row_ranges_)));
  const std::span<RowRange> all = view_as<RowRange>(bytes);
  std::ranges::sort(all, {}, &RowRange::first_row);
  IdChain chain;
  for (const RowRange& range : all) chain.append(range.chain);
  return chain;
}

}  // namespace dppsi
