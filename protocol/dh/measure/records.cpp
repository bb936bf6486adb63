#include "protocol/dh/measure/records.hpp"

namespace dppsi {
namespace {

constexpr std::size_t kRecordBatchBytes = 256 * kKiB;

// The person's values and nodes follow. A strike has none.
struct WaitingPerson {
  curve::Tag key;
  std::uint16_t text_bytes;
  std::uint16_t level;
  std::uint32_t struck;  // a bit for each key
};

struct Claim {
  curve::Tag value;  // a keyed hash of it, and of its key's number
  curve::Tag person;
  std::uint64_t key;
};

}  // namespace

Records::Records(Party& party, const Attribution& terms, std::size_t levels, const RowSink& entries)
    : party_(party), terms_(terms), levels_(levels), sink_(entries), claim_key_(party.seed.derive("claims")) {
  if (!party.events.has_person()) return;
  people_.emplace(party.resources.sorting, RecordLayout{sizeof(WaitingPerson), true});
  claims_.emplace(party.resources.sorting, RecordLayout{sizeof(Claim)});
}

// Someone with no node still holds their values, since what one person lists must not depend on another's
// times.
void Records::Batch::add(const curve::Tag& person, const KeyValues& values, std::size_t level) {
  if (!records_.people_) return add_entries(values, level);
  for (std::size_t key = 0; key < records_.terms_.keys; ++key) {
    if (values[key].empty()) continue;
    text_.assign(1, static_cast<char>(key)) += values[key];
    ByteWriter(claims_).value(Claim{records_.claim_key_.hash128(range_bytes(text_)), person, key});
  }
  text_.clear();
  for (const std::string_view value : values) ByteWriter(text_).text<std::uint16_t>(value);
  text_ += as_text(range_bytes(nodes));
  ByteWriter(people_)
      .value(WaitingPerson{person, static_cast<std::uint16_t>(text_.size()),
                           static_cast<std::uint16_t>(level), 0})
      .bytes(range_bytes(text_));
  if (people_.size() > kRecordBatchBytes) flush();
}

// By inclusion and exclusion, the signs of the records that two people share add up to 1. On the wire of
// version 1, an entry is its id.
void Records::Batch::add_entries(const KeyValues& values, std::size_t level) {
  const Attribution& terms = records_.terms_;
  const bool is_bare = !terms.is_needed();
  unsigned present = 0;
  for (unsigned key = 0; key < terms.keys; ++key) present |= values[key].empty() ? 0 : 1U << key;
  for (unsigned subset = present; subset != 0 && !nodes.empty(); subset = (subset - 1) & present) {
    text_.assign(is_bare ? values[0] : as_text(value_bytes(static_cast<std::uint8_t>(subset))));
    for (unsigned key = 0; key < terms.keys && !is_bare; ++key) {
      if ((subset >> key & 1) != 0) ByteWriter(text_).text<std::uint16_t>(values[key]);
    }
    const std::size_t end = text_.size();
    text_.resize(end + (is_bare ? 0 : 5));
    const std::size_t size = kEntryFormat.row_size(text_.size());
    std::size_t at = entries_.size();
    entries_.resize(at + size * nodes.size());
    for (const Node& node : nodes) {
      if (!is_bare) text_[end] = static_cast<char>(node.level);
      if (!is_bare) store(&text_[end + 1], node.index);
      kEntryFormat.write_row(&entries_[std::exchange(at, at + size)],
                             2 * (node.group * records_.levels_ + level) + (std::popcount(subset) + 1) % 2,
                             is_bare ? Domain::id : Domain::entry, text_);
    }
    ++record_count_;
    entry_count_ += nodes.size();
    if (entries_.size() > kRecordBatchBytes) flush();
  }
}

void Records::Batch::flush() {
  if (!people_.empty()) records_.people_->add(people_);
  if (!claims_.empty()) records_.claims_->add(claims_);
  if (!entries_.empty()) records_.sink_(entries_);
  for (Bytes* bytes : {&people_, &claims_, &entries_}) bytes->clear();
  records_.record_count_ += std::exchange(record_count_, 0);
  records_.entry_count_ += std::exchange(entry_count_, 0);
}

// Returns how many values are shared. One that has very many holders goes on from run to run.
std::uint64_t Records::strike_shared(const SortedRun& claims) {
  std::uint64_t shared = 0;
  Bytes strikes;
  const auto claim_at = [&](std::size_t place) { return load<Claim>(claims.records[place]); };
  for (std::size_t first = 0, end = 0; first < claims.records.size(); first = end) {
    while (end < claims.records.size() && claim_at(end).value == claim_at(first).value) ++end;
    if (end - first == 1 && !claims.continues) continue;
    shared += claims.continues ? 0 : 1;
    for (std::size_t place = first; place < end; ++place) {
      if (!party_.resources.seams.mechanism->keeps_shared_value(place - first))
        ByteWriter(strikes).value(WaitingPerson{claim_at(place).person, 0, 0, 1U << claim_at(place).key});
    }
  }
  people_->add(strikes);
  return shared;
}

void Records::list(const SortedRun& people) {
  Batch batch(*this);
  const auto person_at = [&](std::size_t place) { return load<WaitingPerson>(people.records[place]); };
  for (std::size_t first = 0, end = 0; first < people.records.size(); first = end) {
    std::size_t own = first;
    std::uint32_t struck = 0;
    for (; end < people.records.size() &&
           load<curve::Tag>(people.records[end]) == load<curve::Tag>(people.records[first]);
         ++end) {
      struck |= person_at(end).struck;
      own = person_at(end).struck == 0 ? end : own;
    }
    ByteReader text(ByteSpan(people.records[own] + sizeof(WaitingPerson), person_at(own).text_bytes));
    KeyValues values;
    for (std::size_t key = 0; key < kMostKeys; ++key) {
      const std::string_view value = text.text<std::uint16_t>();
      values[key] = (struck >> key & 1) != 0 ? "" : value;
    }
    for (batch.nodes.clear(); !text.empty();) batch.nodes.push_back(text.value<Node>());
    batch.add_entries(values, person_at(own).level);
  }
  batch.flush();
}

PeopleTotals Records::finish() {
  std::uint64_t shared = 0;
  if (people_) {
    claims_->share();
    for (Sorter::Scan scan = claims_->drain(); !scan.ended();) {
      for (const std::uint64_t some : scan.next([this](const SortedRun& run) { return strike_shared(run); }))
        shared += some;
    }
    people_->share();
    for (Sorter::Scan scan = people_->drain(); !scan.ended();)
      scan.next([this](const SortedRun& run) { return list(run), 0; });
  }
  Team& team = party_.resources.team;
  return {.records = team.sum(record_count_.load()),
          .entries = team.sum(entry_count_.load()),
          .shared_values = team.sum(shared)};
}

}  // namespace dppsi
