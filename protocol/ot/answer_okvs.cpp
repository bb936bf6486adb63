#include "protocol/ot/answer_okvs.hpp"

#include "protocol/ot/entries.hpp"

namespace dppsi::ot {

void OkvsMaker::add(std::span<const Entry> entries) {
  Unfilled<Row> expanded(entries.size());
  expand(key_, entries, expanded.data());
  Unfilled<BandRow> rows(entries.size());
  std::size_t count = 0;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    rows[count] = okvs_row(shape_, entries[i], expanded[i]);
    count += static_cast<std::size_t>(entries[i].number != Entry::kNoId);
  }
  if (count == 0) return;
  const std::lock_guard lock(mutex_);
  rows_.try_emplace(rows[0].shard, storage_)
      .first->second.append(range_bytes(std::span(rows).first(count)), sizeof(BandRow));
}

// Nobody can look these rows up, so the OKVS is distributed as it would be without them.
void OkvsMaker::top_up(std::uint64_t shard, Tape& rows) const {
  Random random(coins_.derive("top up", shard));
  const std::uint64_t load = public_load(shape_.size, 0, last_position(0, shape_.shards));
  while (rows.bytes() < load * sizeof(BandRow)) {
    const Row row{{random.next(), random.next(), random.next(), random.next()}, {random.next()}};
    rows.append(value_bytes(okvs_row(shape_, {}, row)), sizeof(BandRow));
  }
}

void OkvsMaker::solve(std::uint64_t end, const Workers& workers) {
  for (std::uint64_t shard = solved_; shard < end; ++shard) rows_.try_emplace(shard, storage_);
  const ShardSolver solver{shape_, mechanism_, coins_, storage_, shape_.columns};
  std::vector<std::vector<std::uint64_t>> tables(end - solved_);
  workers.for_each(tables.size(), [&](std::size_t i) {
    Tape& rows = rows_.at(solved_ + i);
    top_up(solved_ + i, rows);
    tables[i] = solver.solve(solved_ + i, rows);
  });
  for (const std::vector<std::uint64_t>& okvs : tables) {
    okvs_.append(range_bytes(okvs), 1);
    rows_.erase(solved_++);
  }
}

std::vector<std::uint64_t> OkvsLookup::values_of(std::span<const Entry> entries) {
  Unfilled<Row> expanded(entries.size());
  expand(key_, entries, expanded.data());
  std::vector<std::uint64_t> values(entries.size());
  const std::size_t bits = shape_.values.bits;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const BandRow row = okvs_row(shape_, entries[i], expanded[i]);
    if (shard_ != row.shard) {
      words_.resize(shape_.shard_words());
      okvs_.copy(shard_.emplace(row.shard) * shape_.shard_bytes(), writable_bytes(words_));
    }
    values[i] = look_up(&words_[row.start / 64 * bits], bits, row.band, row.start);
  }
  return values;
}

}  // namespace dppsi::ot
