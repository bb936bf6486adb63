#include "protocol/stages/list.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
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
      sample_key_(seed.derive("sample")),
      format_(format),
      mechanism_(mechanism),
      keeps_rows_(keeps_rows),
      fingerprints_(fingerprints),
      sorter_(context, format.layout()),
      rows_(context.storage) {}

void List::sample_at(double rate) {
  if (rate < 1) sample_threshold_ = static_cast<std::uint64_t>(std::ldexp(rate, 64));
}

// The first draw of the sample is made here, once a row, and takes the place of the key's lowest bit.
void List::add(std::span<std::uint8_t> rows) {
  mechanism_.assign_keys(order_key_, format_, rows);
  if (fingerprints_) {
    const Key key = seed_.derive("fingerprint");
    std::uint64_t sum = 0;
    format_.layout().for_each(
        rows, [&](ByteSpan row) { sum += key.hash64(row.first(format_.layout().fixed_size)); });
    fingerprint_ += sum;
  }
  if (sample_threshold_) {
    format_.layout().for_each(rows, [&](std::span<std::uint8_t> row) {
      std::uint8_t& lowest = row[offsetof(curve::Tag, low)];
      lowest = (lowest & ~1) | (coin(row.first(sizeof(curve::Tag))) ? 1 : 0);
    });
  }
  sorter_.add(rows);
}

bool List::coin(ByteSpan key) const {
  return sample_key_.hash64(key) < *sample_threshold_;
}

bool List::is_sampled(const curve::Tag& key) const {
  return !sample_threshold_ || (redraws_ == 0 ? (key.low & 1) != 0 : coin(value_bytes(key)));
}

List::Census List::count() {
  sorter_.share();
  std::atomic<std::uint64_t> ids = 0;
  std::atomic<std::uint64_t> sampled = 0;
  sorter_.for_distinct_keys([&](std::span<const curve::Tag> keys) {
    ids += keys.size();
    sampled += std::ranges::count_if(keys, [this](const curve::Tag& key) { return is_sampled(key); });
  });
  return {context_.team.sum(ids.load()), context_.team.sum(sampled.load())};
}

List::Census List::sample_again() {
  sample_key_ = seed_.derive("sample", ++redraws_);
  return count();
}

// The ids are the prefix and a counter. Ranks take the batches in turn.
void List::generate(Domain domain, std::uint64_t count, ByteSpan prefix) {
  context_.workers.for_slices(count, kGeneratedPerBatch, [&](std::size_t first, std::size_t size) {
    if (first / kGeneratedPerBatch % context_.team.size() != context_.team.rank()) return;
    context_.monitor.check();
    Bytes id = copy_of(prefix);
    id.resize(prefix.size() + sizeof(std::uint64_t));
    const std::size_t row_size = format_.row_size(id.size());
    Bytes rows(size * row_size);
    for (std::size_t i = 0; i < size; ++i) {
      store<std::uint64_t>(&id[prefix.size()], first + i);
      format_.write_row(&rows[i * row_size], kNoRow, domain, as_text(id));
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
  const RowFormat format = format_;
  const std::size_t most_rows = run.records.size();
  const std::size_t kept_size = keeps_rows_ ? sizeof(std::uint64_t) + format.amount_bytes() : 0;
  Piece piece{
      {Bytes(run.bytes - most_rows * format.layout().fixed_size), std::vector<std::uint32_t>(most_rows + 1)},
      Bytes(most_rows * kept_size)};
  std::uint8_t* const messages = piece.entries.bytes.data();
  std::uint32_t* offset = piece.entries.offsets.data();
  std::uint32_t filled = 0;
  std::uint8_t* kept = piece.rows.data();

  auto last = load<curve::Tag>(run.records[0]);
  bool starts = !run.continues;
  run.for_each([&](const std::uint8_t* record) {
    const ByteSpan row(record, format.layout().size_of(record));
    const auto key = load<curve::Tag>(row.data());
    const bool first = std::exchange(starts, false) || key != last;
    last = key;
    if (!is_sampled(key) && RowFormat::number(row) != kNoRow) return;
    if (first) {
      const ByteSpan message = format.message(row);
      copy_short(messages + filled, message.data(), message.size());
      filled += message.size();
      *++offset = filled;
    }
    if (kept_size == 0) return;
    store(kept, RowFormat::number(row) | (first ? 0 : kSameEntry));
    if (format.sums > 0)
      copy_short(kept + sizeof(std::uint64_t), format.amounts(row).data(), format.amount_bytes());
    kept += kept_size;
  });
  piece.entries.bytes.resize(filled);
  piece.entries.offsets.resize(offset + 1 - piece.entries.offsets.data());
  piece.rows.resize(kept - piece.rows.data());
  return piece;
}

void List::prepare(std::size_t count) {
  while (scan_ && ready_ < count && ready_bytes_ < count * kBytesPerEntry) {
    std::vector<Piece> pieces = scan_->next([this](const SortedRun& run) { return make_piece(run); });
    if (pieces.empty()) scan_.reset();
    for (Piece& piece : pieces) {
      rows_.append(std::exchange(piece.rows, {}), sizeof(std::uint64_t) + format_.amount_bytes());
      ready_ += piece.entries.size();
      ready_bytes_ += piece.entries.bytes.size();
      if (piece.entries.size() > 0) pieces_.push_back(std::move(piece));
    }
  }
}

const MessageBatch& List::take(std::size_t count) {
  prepare(count);
  MessageBatch& batch = taken_;
  batch.bytes.clear();
  batch.offsets.resize(1);
  while (batch.size() < count && batch.bytes.size() < count * kBytesPerEntry && !pieces_.empty()) {
    const MessageBatch& piece = pieces_.front().entries;
    const std::size_t end = std::min(piece.size(), next_in_piece_ + count - batch.size());
    const std::uint32_t start = piece.offsets[next_in_piece_];
    const std::uint32_t shift = batch.offsets.back() - start;
    append(batch.bytes, ByteSpan(piece.bytes).subspan(start, piece.offsets[end] - start));
    const auto ends = std::span(piece.offsets).subspan(next_in_piece_ + 1, end - next_in_piece_);
    const auto added = batch.offsets.insert(batch.offsets.end(), ends.begin(), ends.end());
    std::for_each(added, batch.offsets.end(), [shift](std::uint32_t& offset) { offset += shift; });
    next_in_piece_ = end;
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
