#include "protocol/list.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dppsi {
namespace {

constexpr std::size_t kGeneratedPerBatch = 8192;

// A batch of long ids is cut short, so that its memory follows from its count.
constexpr std::size_t kBytesPerEntry = 128;

}  // namespace

List::List(const SortContext& context, const Key& seed, RowFormat format, Mechanism& mechanism,
           bool keeps_rows, bool fingerprints)
    : context_(context),
      seed_(seed),
      order_key_(seed.derive("order")),
      format_(format),
      mechanism_(mechanism),
      keeps_rows_(keeps_rows),
      fingerprints_(fingerprints),
      sorter_(context, format.layout()),
      rows_(context.storage) {}

void List::add(std::span<std::uint8_t> rows) {
  mechanism_.assign_keys(order_key_, format_, rows);
  if (fingerprints_) {
    const Key key = seed_.derive("fingerprint");
    std::uint64_t sum = 0;
    format_.layout().for_each(
        rows, [&](ByteSpan row) { sum += key.hash64(row.first(format_.layout().fixed_size)); });
    fingerprint_ += sum;
  }
  sorter_.add(rows);
}

bool List::is_sampled(const curve::Tag& key) const {
  return !sample_threshold_ || sample_key_.hash64(value_bytes(key)) < *sample_threshold_;
}

List::Census List::sample(double rate) {
  if (draws_ == 0) sorter_.share();
  sample_key_ = seed_.derive("sample", draws_++);
  if (rate < 1) sample_threshold_ = static_cast<std::uint64_t>(std::ldexp(rate, 64));

  std::atomic<std::uint64_t> ids = 0;
  std::atomic<std::uint64_t> sampled = 0;
  Sorter::Scan scan = sorter_.scan_keys();
  for (std::vector<SortedRun> runs; !(runs = scan.next()).empty(); runs.clear()) {
    context_.workers.for_each(runs.size(), [&](std::size_t i) {
      Census part;
      const std::span<curve::Tag> keys = view_as<curve::Tag>(runs[i].records);
      for (std::size_t k = 0; k < keys.size(); ++k) {
        if (k > 0 && keys[k] == keys[k - 1]) continue;
        ++part.ids;
        part.sampled += is_sampled(keys[k]) ? 1 : 0;
      }
      ids += part.ids;
      sampled += part.sampled;
    });
  }
  return {context_.team.sum(ids.load()), context_.team.sum(sampled.load())};
}

// The ids are the prefix and a counter. Ranks take the batches in turn.
void List::generate(Domain domain, std::uint64_t count, ByteSpan prefix) {
  context_.workers.for_slices(count, kGeneratedPerBatch, [&](std::size_t first, std::size_t size) {
    if (first / kGeneratedPerBatch % context_.team.size() != context_.team.rank()) return;
    context_.monitor.check();
    Bytes rows;
    Bytes id = copy_of(prefix);
    id.resize(prefix.size() + sizeof(std::uint64_t));
    for (std::uint64_t index = first; index < first + size; ++index) {
      store(&id[prefix.size()], index);
      format_.append_row(rows, kNoRow, domain, as_text(id));
    }
    mechanism_.assign_keys(order_key_, format_, rows);
    sorter_.add(rows);
  });
}

void List::add_dummies(std::uint64_t decoys, std::uint64_t fillers) {
  generate(Domain::decoy, decoys, {});
  generate(Domain::filler, fillers, seed_.derive("fillers").bytes().first(16));
  sorter_.share();
  scan_ = sorter_.drain();
}

List::Piece List::make_piece(const SortedRun& run) const {
  Piece piece;
  const std::size_t most_rows = run.records.size() / format_.layout().fixed_size;
  const std::size_t row_size = sizeof(std::uint64_t) + format_.amount_bytes();
  piece.entries.bytes.reserve(run.records.size());
  piece.entries.offsets.reserve(most_rows + 1);
  piece.rows.reserve(keeps_rows_ ? most_rows * row_size : 0);
  std::optional<curve::Tag> last;
  bool listed = false;
  format_.layout().for_each(ByteSpan(run.records), [&](ByteSpan row) {
    const auto key = load<curve::Tag>(row.data());
    if (last != key) listed = RowFormat::number(row) == kNoRow || is_sampled(key);
    const bool first = last ? *last != key : !run.continues;
    last = key;
    if (listed && first) piece.entries.add(format_.message(row));
    if (!listed || !keeps_rows_) return;
    append(piece.rows, value_bytes(RowFormat::number(row) | (first ? 0 : kSameEntry)));
    if (format_.sums > 0) append(piece.rows, format_.amounts(row));
  });
  return piece;
}

void List::prepare(std::size_t count) {
  while (scan_ && ready_ < count && ready_bytes_ < count * kBytesPerEntry) {
    const std::vector<SortedRun> runs = scan_->next();
    if (runs.empty()) scan_.reset();
    std::vector<Piece> pieces(runs.size());
    context_.workers.for_each(runs.size(), [&](std::size_t i) { pieces[i] = make_piece(runs[i]); });
    for (Piece& piece : pieces) {
      rows_.append(std::exchange(piece.rows, {}), sizeof(std::uint64_t) + format_.amount_bytes());
      ready_ += piece.entries.size();
      ready_bytes_ += piece.entries.bytes.size();
      if (piece.entries.size() > 0) pieces_.push_back(std::move(piece));
    }
  }
}

MessageBatch List::take(std::size_t count) {
  prepare(count);
  MessageBatch batch;
  batch.offsets.reserve(count + 1);
  while (batch.size() < count && batch.bytes.size() < count * kBytesPerEntry && !pieces_.empty()) {
    const MessageBatch& piece = pieces_.front().entries;
    const std::size_t end = std::min(piece.size(), next_in_piece_ + count - batch.size());
    const std::uint32_t start = piece.offsets[next_in_piece_];
    const std::uint32_t shift = batch.offsets.back() - start;
    append(batch.bytes, ByteSpan(piece.bytes).subspan(start, piece.offsets[end] - start));
    while (next_in_piece_ < end) batch.offsets.push_back(piece.offsets[++next_in_piece_] + shift);
    if (end == piece.size()) {
      pieces_.pop_front();
      next_in_piece_ = 0;
    }
  }
  ready_ -= batch.size();
  ready_bytes_ -= batch.bytes.size();
  return batch;
}

}  // namespace dppsi
