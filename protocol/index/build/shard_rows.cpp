#include "protocol/index/build/shard_rows.hpp"

#include <algorithm>

#include "protocol/party/masker.hpp"

namespace dppsi {

ShardRows::ShardRows(Resources& resources, const IndexHead& head) : resources_(resources), head_(head) {
  for (std::uint64_t shard = 0; shard < head.shape.shards; ++shard) shards_.emplace_back(resources.storage);
}

void ShardRows::mask(List& list, const Key& secret) {
  constexpr std::size_t kRowsPerSlice = 2048;
  const Places places{{list.add_decoys(0)[resources_.team.rank()]}, 0, 1};
  // As a share of the declared size, so that a log does not show the true one.
  resources_.monitor.begin("mask", head_.shape.size);
  const double scale =
      static_cast<double>(head_.shape.size) / static_cast<double>(std::max<std::uint64_t>(places.own(), 1));
  resources_.expect(head_.shape.size);
  EventLoop loop(resources_.workers);
  Conveyor conveyor(loop, resources_.workers, *resources_.engine, secret);
  Masker masker(loop, conveyor, resources_.sorting, list, places, 0, [&](const Batch& batch) {
    resources_.workers.for_slices(batch.count, kRowsPerSlice,
                                  [&](std::size_t first, std::size_t count) { add(batch, first, count); });
    resources_.monitor.advance(static_cast<std::uint64_t>(static_cast<double>(batch.count) * scale));
  });
  loop.run([&]() -> std::optional<std::chrono::microseconds> {
    resources_.monitor.check();
    do {
      masker.sort_ahead();
    } while (conveyor.next() != nullptr && masker.start(places.own()));
    if (masker.finished() && conveyor.idle()) return std::nullopt;
    return std::chrono::milliseconds(50);
  });
}

void ShardRows::add(const Batch& batch, std::size_t first, std::size_t count) {
  Unfilled<BandRow> rows(count);
  const curve::Messages ids = batch.ids(first);
  for (std::size_t i = 0; i < count; ++i) {
    rows[i] = band_row(head_.shape, head_.salt, {ids.bytes + ids.offsets[i], ids.bytes + ids.offsets[i + 1]},
                       batch.masked()[first + i]);
  }
  if (shards_.size() > 1) std::ranges::sort(rows, {}, &BandRow::shard);
  for (auto run = rows.begin(); run != rows.end();) {
    const auto end = std::ranges::upper_bound(run, rows.end(), run->shard, {}, &BandRow::shard);
    Shard& shard = shards_[run->shard];
    const std::lock_guard lock(shard.mutex);
    shard.rows.append(range_bytes(std::span(run, end)), sizeof(BandRow));
    run = end;
  }
}

// The ranks own the shards in turn.
void ShardRows::send_to_owners() {
  constexpr std::size_t kChunksAtOnce = 8;
  Team& team = resources_.team;
  Bytes scratch;
  for (std::size_t first = 0; first < shards_.size(); first += team.size()) {
    for (std::size_t start = 0;; start += kChunksAtOnce) {
      std::vector<Bytes> outgoing(team.size());
      for (unsigned rank = 0; rank < team.size() && first + rank < shards_.size(); ++rank) {
        Tape& rows = shards_[first + rank].rows;
        for (std::size_t chunk = start;
             rank != team.rank() && chunk < std::min(start + kChunksAtOnce, rows.chunks()); ++chunk) {
          append(outgoing[rank], rows.read(chunk, scratch));
          rows.discard(chunk);
        }
      }
      if (!team.any(!std::ranges::all_of(outgoing, &Bytes::empty))) break;
      for (const Bytes& rows : team.exchange(std::move(outgoing))) {
        if (!rows.empty()) shards_[first + team.rank()].rows.append(rows, sizeof(BandRow));
      }
    }
  }
}

void ShardRows::solve(const std::function<void(std::uint64_t, ByteSpan)>& store) {
  const OkvsShape& shape = head_.shape;
  Team& team = resources_.team;
  resources_.monitor.begin("solve", shape.shards);
  send_to_owners();

  // Solving has the memory that sorting had. Each thread gets room for at least a sixth of a shard.
  const std::uint64_t memory = std::ranges::min(team.from_each(resources_.memory.solving_bytes));
  const std::uint64_t pivot_bytes = shape.columns * sizeof(ShardSolver::Pivot);
  const std::size_t width = std::clamp<std::uint64_t>(
      memory / (pivot_bytes / 6 + shape.shard_bytes()), 1,
      std::min<std::uint64_t>(std::ranges::min(team.from_each(resources_.workers.size())),
                              divide_up(shape.shards, team.size())));
  const std::uint64_t passes = std::min<std::uint64_t>(divide_up(pivot_bytes, memory / width), 8);
  const Key coins = resources_.seams.mechanism->fresh_key();
  const ShardSolver solver{shape, *resources_.seams.mechanism, coins, resources_.storage,
                           divide_up(shape.columns, passes)};

  for (std::uint64_t first = 0; first < shape.shards; first += width * team.size()) {
    std::vector<Bytes> tables(width);
    resources_.workers.for_each(width, [&](std::size_t i) {
      const std::uint64_t shard = first + i * team.size() + team.rank();
      if (shard >= shape.shards) return;
      const std::vector<std::uint64_t> okvs = solver.solve(shard, shards_[shard].rows);
      shards_[shard].rows.clear();
      team.leads() ? store(shard, range_bytes(okvs)) : append(tables[i], range_bytes(okvs));
      resources_.monitor.advance(team.size());
    });
    for (std::size_t i = 0; i < width; ++i) {
      const Bytes others = team.gather(std::move(tables[i]));
      for (std::uint64_t at = 0, shard = first + i * team.size() + 1; at < others.size();
           at += shape.shard_bytes())
        store(shard++, ByteSpan(others).subspan(at, shape.shard_bytes()));
    }
  }
}

}  // namespace dppsi
