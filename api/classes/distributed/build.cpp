// The steps of Builder::run(), with the list dealt out to tasks.
#include "api/classes/distributed/common.hpp"
#include "protocol/index/build/builder.hpp"
#include "protocol/index/build/shard_rows.hpp"

namespace dppsi::distributed {
namespace {

// A task's party, with the distinct ids of its part. Its seed is the build's, so the censuses add up to one
// machine's.
struct BuildTask {
  BuildTask(ByteReader& brief, const RunOptions& options, const PieceSource& ids)
      : resources(for_a_task(options), {}), party(resources, Key(Briefing::take(brief).seed), {}) {
    const RowFormat format;
    Bytes rows;
    while (const std::optional<std::string> piece = ids()) {
      for (ByteReader rest(*piece); !rest.empty();) {
        const std::string_view id = rest.text<std::uint16_t>();
        rows.resize(rows.size() + format.row_size(id.size()));
        format.write_row(&rows[rows.size() - format.row_size(id.size())], 0, Domain::id, id);
        if (rows.size() < 256 * kKiB && !rest.empty()) continue;
        party.add(rows);
        rows.clear();
      }
    }
    party.census = party.list.count();
  }

  Resources resources;
  Party party;
};

}  // namespace

struct Build::Impl {
  Builder builder;
  ReadElsewhere source;
  std::string engine;  // that the tasks were asked to use
  std::optional<IndexHead> head = {};
  std::vector<bool> stored = {};
};

Build::Build(const std::string& index, const std::string& secret, const SenderOptions& options,
             std::size_t id_columns)
    : impl_(
          new Impl{Builder(index, secret, {options.privacy, options.budget, without_engine(options.run)}, {}),
                   ReadElsewhere(id_columns), options.run.engine.name}) {
  impl_->builder.begin();
  impl_->builder.party().resources.monitor.begin("read");
}

Build::~Build() = default;

std::string Build::brief() const {
  Bytes brief = Briefing::of(impl_->builder.party());
  if (impl_->head) append(brief, value_bytes(*impl_->head));
  return std::string(as_text(brief));
}

std::string Build::count(std::string_view brief, const RunOptions& options, const PieceSource& ids) {
  ByteReader rest(brief);
  return std::string(as_text(value_bytes(BuildTask(rest, without_engine(options), ids).party.census)));
}

std::uint64_t Build::plan(std::span<const std::string> readings, std::span<const std::string> counts) {
  List::Census all;
  for (const std::string& note : counts) {
    ByteReader rest(note);
    const auto part = rest.value<List::Census>();
    all = {.ids = all.ids + part.ids,
           .most_rows = std::max(all.most_rows, part.most_rows),
           .ids_hash = all.ids_hash + part.ids_hash};
  }
  impl_->source.declare(impl_->builder.party(), readings, {}, all, true);
  impl_->head = impl_->builder.plan(impl_->source);
  impl_->stored.assign(impl_->head ? impl_->head->shape.shards : 0, false);
  impl_->builder.party().resources.monitor.begin("solve");
  return impl_->stored.size();
}

void Build::mask(std::string_view brief, const RunOptions& options, const PieceSource& ids,
                 const PieceSink& shards) {
  ByteReader rest(brief);
  BuildTask task(rest, options, ids);
  const auto head = rest.value<IndexHead>();
  ShardRows rows(task.resources, head);
  rows.mask(task.party.list, index_secret(task.party.seed));
  Bytes scratch;
  for (std::uint64_t shard = 0; shard < head.shape.shards; ++shard) {
    std::string piece;
    const Tape& tape = rows.rows_of(shard);
    for (std::size_t chunk = 0; chunk < tape.chunks(); ++chunk) {
      piece += as_text(tape.read(chunk, scratch));
      if (piece.size() >= kMiB || chunk + 1 == tape.chunks()) shards(shard, std::exchange(piece, {}));
    }
  }
}

// Each attempt has coins of its own, which are never stored.
std::string Build::solve(std::string_view brief, const RunOptions& options, std::uint64_t shard,
                         const PieceSource& rows) {
  ByteReader rest(brief);
  Briefing::take(rest);
  const OkvsShape shape = rest.value<IndexHead>().shape;
  const MemoryPlan memory(options.memory_limit);
  Storage storage(memory.storage_bytes, spill_folder(options.temp_dir));
  Tape tape(storage);
  while (const std::optional<std::string> piece = rows()) tape.append(range_bytes(*piece), sizeof(BandRow));
  Mechanism mechanism;
  const Key coins = mechanism.fresh_key();
  const std::uint64_t passes =
      std::min<std::uint64_t>(divide_up(shape.columns * sizeof(ShardSolver::Pivot), memory.solving_bytes), 8);
  return std::string(as_text(range_bytes(
      ShardSolver{shape, mechanism, coins, storage, divide_up(shape.columns, passes)}.solve(shard, tape))));
}

void Build::store(std::uint64_t shard, std::string_view table) {
  if (shard >= impl_->stored.size() || impl_->stored[shard] ||
      table.size() != impl_->head->shape.shard_bytes())
    throw UsageError("a shard takes one table, of its own size");
  impl_->builder.store_shard(shard, range_bytes(table));
  impl_->stored[shard] = true;
}

BuildReport Build::finish() {
  if (std::count(impl_->stored.begin(), impl_->stored.end(), false) > 0)
    throw UsageError("a shard of the index has no table");
  BuildReport report = impl_->builder.finish();
  report.engine = impl_->engine;
  return report;
}

}  // namespace dppsi::distributed
