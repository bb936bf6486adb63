#include "protocol/party/list.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>

namespace dppsi {
namespace {

constexpr std::size_t kGeneratedPerBatch = 8192;

constexpr std::size_t kRowsPerMilestone = 16384;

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
      rows_(context.storage),
      unsampled_rows_(context.storage) {}

void List::sample_at(double rate) {
  if (rate < 1) sample_threshold_ = static_cast<std::uint64_t>(std::ldexp(rate, 64));
}

void List::hash_ids_with(const ShortHasher& hasher) {
  hasher_ = hasher;
  sorter_.rewrite([this](ByteSpan rows, Unfilled<std::uint8_t>& out) { append_hashed(rows, out); });
}

// The hash's first bytes become the key, and the others the id.
void List::append_hashed(ByteSpan rows, Unfilled<std::uint8_t>& out) const {
  constexpr std::size_t kAtOnce = 256;
  constexpr std::size_t kRest = kHashedIdBytes - sizeof(curve::Tag);
  const RowFormat format = format_;
  const std::size_t fixed = format.layout().fixed_size;
  while (!rows.empty()) {
    ByteSpan messages[kAtOnce];
    Digest hashes[kAtOnce];
    std::size_t count = 0;
    for (; count < kAtOnce && !rows.empty(); ++count) {
      const std::size_t size = format.layout().size_of(rows.data());
      messages[count] = format.message(rows.first(size));
      rows = rows.subspan(size);
    }
    hasher_->hash_each({messages, count}, hashes);
    out.resize(out.size() + count * format.row_size(kRest));
    std::uint8_t* row = out.data() + out.size() - count * format.row_size(kRest);
    for (std::size_t i = 0; i < count; ++i, row += format.row_size(kRest)) {
      const ByteSpan old(messages[i].data() - fixed, fixed);
      store(row, load<curve::Tag>(hashes[i].data()));
      format.write_row(row, RowFormat::number(old), static_cast<Domain>(messages[i][0]),
                       as_text(ByteSpan(hashes[i]).subspan(sizeof(curve::Tag), kRest)));
      if (format.amount_bytes() > 0)
        std::ranges::copy(format.amounts(old), row + fixed - format.amount_bytes());
    }
  }
}

// The first draw of the sample is made here, once a row, and takes the place of the key's lowest bit.
void List::add(std::span<std::uint8_t> rows) {
  if (hasher_) {
    Unfilled<std::uint8_t> hashed;
    hashed.reserve(rows.size());
    append_hashed(rows, hashed);
    return sorter_.add(hashed);
  }
  mechanism_.assign_keys(order_key_, format_, rows);
  const RecordLayout layout = format_.layout();
  // Of each row's first bytes, and all of an event's, since its key does not cover its values.
  const auto hashes_of = [&](const Key& key, std::size_t bytes) {
    Unfilled<std::uint64_t> hashes(rows.size() / layout.fixed_size);
    std::size_t count = 0;
    SipHasher hasher(key, sizeof(std::uint64_t));
    layout.for_each(rows, [&](ByteSpan row) {
      const bool is_event = static_cast<Domain>(row[layout.fixed_size]) == Domain::event;
      hasher.add(is_event ? row : row.first(bytes), &hashes[count++]);
    });
    hasher.finish();
    hashes.resize(count);
    return hashes;
  };
  if (fingerprints_) {
    const auto hashes = hashes_of(seed_.derive("fingerprint"), layout.fixed_size);
    fingerprint_ += std::reduce(hashes.begin(), hashes.end());
  }
  if (sample_threshold_) {
    const auto coins = hashes_of(sample_key_, sizeof(curve::Tag));
    layout.for_each(
        rows, [coin = coins.data(), threshold = *sample_threshold_](std::span<std::uint8_t> row) mutable {
          std::uint8_t& lowest = row[offsetof(curve::Tag, low)];
          lowest = (lowest & ~1) | (*coin++ < threshold ? 1 : 0);
        });
  }
  sorter_.add(rows);
}

void List::add_masked(std::span<const curve::Tag> keys, std::span<const curve::Point> points) {
  const std::size_t row_size = format_.row_size(sizeof(curve::Point));
  Bytes rows;
  for (std::size_t first = 0; first < keys.size(); first += kGeneratedPerBatch) {
    rows.resize(std::min(kGeneratedPerBatch, keys.size() - first) * row_size);
    for (std::size_t at = 0, i = first; at < rows.size(); at += row_size, ++i) {
      store(&rows[at], keys[i]);
      format_.write_row(&rows[at], kNoRow, Domain::masked, as_text(value_bytes(points[i])));
    }
    sorter_.add(rows);
  }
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
  std::atomic<std::uint64_t> hash = 0;
  const Sorter::Commonest own = sorter_.for_distinct_keys(
      [&](std::span<const curve::Tag> keys) {
        ids += keys.size();
        hash += std::transform_reduce(keys.begin(), keys.end(), std::uint64_t{0}, std::plus(),
                                      [](const curve::Tag& key) { return key.high; });
        sampled += std::ranges::count_if(keys, [this](const curve::Tag& key) { return is_sampled(key); });
      },
      kNoRow << 16);
  entries_.assign(context_.team.size(), 0);
  entries_[context_.team.rank()] = sampled;
  const Sorter::Commonest commonest =
      std::ranges::max(context_.team.from_each(own), {}, &Sorter::Commonest::records);
  return {context_.team.sum(ids.load()), context_.team.sum(sampled.load()), commonest.records,
          commonest.word >> 16, context_.team.sum(hash.load())};
}

List::Census List::sample_again() {
  sample_key_ = seed_.derive("sample", ++redraws_);
  return count();
}

// The ids are the prefix and a counter. Ranks take the batches in turn.
void List::generate(Domain domain, std::uint64_t count, ByteSpan prefix) {
  std::mutex mutex;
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
    if (hasher_) return add(rows);
    mechanism_.assign_keys(order_key_, format_, rows);
    sorter_.add(rows);
    const std::lock_guard lock(mutex);
    for (std::size_t at = 0; at < rows.size(); at += row_size)
      ++entries_[owner_of(partition_of(load<curve::Tag>(&rows[at])), context_.team)];
  });
}

void List::add_fillers(std::uint64_t count) {
  generate(Domain::filler, count, seed_.derive("fillers").bytes().first(16));
}

std::vector<std::uint64_t> List::add_decoys(std::uint64_t decoys) {
  generate(Domain::decoy, decoys, {});
  sorter_.share();
  std::vector<Bytes> told;
  told.reserve(entries_.size());
  for (const std::uint64_t& count : entries_) told.push_back(copy_of(value_bytes(count)));
  std::uint64_t own = 0;
  for (const Bytes& count : context_.team.exchange(std::move(told))) own += load<std::uint64_t>(count.data());
  return context_.team.from_each(own);
}

List::Piece List::make_piece(const SortedRun& run) const {
  const RowFormat format = format_;
  const std::size_t most_rows = run.records.size();
  const std::size_t kept_size = keeps_rows_ ? kept_row_size() : 0;
  Piece piece{.rows = Unfilled<std::uint8_t>(most_rows * kept_size), .continues = run.continues};
  const bool is_hashed = hasher_.has_value();
  piece.ids.bytes.resize(is_hashed ? most_rows * kHashedIdBytes
                                   : run.bytes - most_rows * format.layout().fixed_size);
  piece.ids.offsets.resize(most_rows + 1);
  std::uint8_t* const messages = piece.ids.bytes.data();
  std::uint32_t* const offsets = piece.ids.offsets.data();
  std::size_t ids = 0;
  std::uint8_t* kept = piece.rows.data();

  auto last = load<curve::Tag>(run.records[0]);
  bool starts = !run.continues;
  bool entry_is_id = false;
  run.for_each([&](const std::uint8_t* record) {
    const ByteSpan row(record, format.layout().size_of(record));
    const ByteSpan message = format.message(row);
    const auto domain = static_cast<Domain>(message[0]);
    const auto key = load<curve::Tag>(row.data());
    const bool first = std::exchange(starts, false) || key != last;
    last = key;
    if (!is_sampled(key) && domain != Domain::decoy && domain != Domain::filler) {
      if (!keeps_unsampled_) return;
      append(piece.unsampled_rows, value_bytes(RowFormat::number(row) | (first ? 0 : kSameEntry)));
      return append(piece.unsampled_rows, format.amounts(row));
    }
    if (domain == Domain::masked) {
      if (!first && entry_is_id) --ids;
      if (first || entry_is_id) piece.masked.push_back({ids, load<curve::Point>(&message[1])});
      entry_is_id = false;
      if (!first) return;
    } else if (first && is_hashed) {
      store(messages + ids * kHashedIdBytes, key);
      store(messages + ids * kHashedIdBytes + sizeof key, load<std::uint64_t>(&message[1]));
      ++ids;
      offsets[ids] = ids * kHashedIdBytes;
    } else if (first) {
      copy_short(messages + offsets[ids], message.data(), message.size());
      offsets[ids + 1] = offsets[ids] + message.size();
      ++ids;
      entry_is_id = true;
    }
    if (kept_size == 0) return;
    store(kept, RowFormat::number(row) | (first ? 0 : kSameEntry));
    if (kept_size > sizeof(std::uint64_t))
      copy_short(kept + sizeof(std::uint64_t), format.amounts(row).data(), format.amount_bytes());
    kept += kept_size;
  });
  piece.ids.bytes.resize(offsets[ids]);
  piece.ids.offsets.resize(ids + 1);
  piece.rows.resize(kept - piece.rows.data());
  return piece;
}

void List::record(Piece& piece) {
  if (!piece.continues && recorded_.row >= milestones_.back().row + kRowsPerMilestone)
    milestones_.push_back(recorded_);
  recorded_.entry += piece.size();
  recorded_.row += piece.rows.size() / kept_row_size();
  rows_.append(std::exchange(piece.rows, {}), kept_row_size());
  unsampled_rows_.append(std::exchange(piece.unsampled_rows, {}), kept_row_size());
}

std::vector<List::Milestone> List::milestones() const {
  std::vector<Milestone> all = milestones_;
  all.push_back(recorded_);
  return all;
}

}  // namespace dppsi
