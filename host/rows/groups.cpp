#include "host/rows/groups.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "dppsi/error.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/byte_codec.hpp"

namespace dppsi {

Groups::Groups(std::vector<std::string> columns, const Key& key, std::uint64_t memory, std::size_t sums)
    : columns_(std::move(columns)),
      key_(key),
      bytes_each_(400 + 32 * columns_.size() + 400 * sums),
      room_(static_cast<std::int64_t>(std::min(memory, bytes_each_ << 31))) {
  if (std::set(columns_.begin(), columns_.end()).size() != columns_.size())
    throw UsageError("a --by column is named twice");
}

// Each value ends with a zero byte, and a zero or a one within it is escaped, so keys sort as their lists do.
void Groups::extend(std::string& key, std::string_view value) {
  for (const char c : trim(value)) {
    const bool escaped = c == 0 || c == 1;
    if (escaped) key += '\1';
    key += escaped ? static_cast<char>(c + 1) : c;
  }
  key += '\0';
}

std::vector<std::string> Groups::key_of(std::size_t number) const {
  std::vector<std::string> values(columns_.size());
  const std::string_view key = keys_[number].first;
  for (std::size_t at = 0, column = 0; at < key.size(); ++at) {
    if (key[at] == 0) {
      ++column;
    } else {
      values[column] += key[at] == 1 ? static_cast<char>(key[at + 1] - 1) : key[at];
      at += key[at] == 1 ? 1 : 0;
    }
  }
  return values;
}

std::size_t Groups::Bucket::place_of(Amount hash) const {
  for (auto place = static_cast<std::size_t>(hash);; ++place) {
    place &= slots.size() - 1;
    if (slots[place].key_size == 0 || slots[place].hash == hash) return place;
  }
}

Amount Groups::note(std::string_view key) {
  const auto hash = std::bit_cast<Amount>(key_.hash128(range_bytes(key)));
  Bucket& bucket = buckets_[bucket_of(hash)];
  const std::lock_guard lock(bucket.mutex);
  Slot& slot = bucket.slots[bucket.place_of(hash)];
  if (slot.key_size != 0) return hash;
  room_ -= static_cast<std::int64_t>(bytes_each_ + 3 * key.size());
  if (room_ < 0)
    throw UsageError(
        "--by gives more groups than fit in memory; choose a column with fewer values, or raise "
        "--memory-limit");
  slot = {hash, bucket.keys.size(), static_cast<std::uint32_t>(key.size())};
  bucket.keys += key;
  if (4 * ++bucket.used <= 3 * bucket.slots.size()) return hash;
  for (const Slot& moved : std::exchange(bucket.slots, std::vector<Slot>(2 * bucket.slots.size()))) {
    if (moved.key_size != 0) bucket.slots[bucket.place_of(moved.hash)] = moved;
  }
  return hash;
}

void Groups::list_keys() {
  keys_.clear();
  for (Bucket& bucket : buckets_) {
    for (Slot& slot : bucket.slots) {
      if (slot.key_size != 0)
        keys_.emplace_back(std::string_view(bucket.keys).substr(slot.key_at, slot.key_size), &slot);
    }
  }
}

void Groups::settle(Team& team) {
  // A copy, since the others' keys move those on the buckets.
  std::vector<Bytes> rounds;
  if (team.size() > 1) list_keys();
  for (const auto& [key, slot] : keys_) {
    if (rounds.empty() || rounds.back().size() >= 64 * kKiB) rounds.emplace_back();
    ByteWriter(rounds.back()).text(key);
  }
  for (std::size_t round = 0; team.any(round < rounds.size()); ++round) {
    const Bytes own = round < rounds.size() ? std::move(rounds[round]) : Bytes();
    for (const Bytes& theirs : team.exchange(std::vector<Bytes>(team.size(), own))) {
      for (ByteReader rest(theirs); !rest.empty();) note(rest.text());
    }
  }
  list_keys();
  std::ranges::sort(keys_);
  for (std::size_t i = 0; i < keys_.size(); ++i) keys_[i].second->number = i;
}

}  // namespace dppsi
