#include "host/table/groups.hpp"

#include <algorithm>
#include <set>

#include "dppsi/error.hpp"
#include "host/table/unicode.hpp"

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
  const std::string& key = keys_[number]->key;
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

Amount Groups::note(std::string_view key) {
  const auto hash = std::bit_cast<Amount>(key_.hash128(range_bytes(key)));
  Shelf& shelf = shelves_[shelf_of(hash)];
  const std::lock_guard lock(shelf.mutex);
  if (shelf.entries.contains(hash)) return hash;
  room_ -= static_cast<std::int64_t>(bytes_each_ + 3 * key.size());
  if (room_ < 0)
    throw UsageError(
        "--by gives more groups than fit in memory; choose a column with fewer values, or raise "
        "--memory-limit");
  shelf.entries.emplace(hash, Entry{std::string(key)});
  return hash;
}

void Groups::list_keys() {
  keys_.clear();
  for (Shelf& shelf : shelves_) {
    for (auto& [hash, entry] : shelf.entries) keys_.push_back(&entry);
  }
}

void Groups::settle(Team& team) {
  list_keys();
  for (std::size_t next = 0; team.size() > 1 && team.any(next < keys_.size());) {
    Bytes own;
    for (; next < keys_.size() && own.size() < 64 * kKiB; ++next) {
      append(own, value_bytes(keys_[next]->key.size()));
      append(own, range_bytes(keys_[next]->key));
    }
    for (const Bytes& theirs : team.exchange(std::vector<Bytes>(team.size(), own))) {
      for (std::string_view rest = as_text(theirs); !rest.empty();) {
        const auto size = load<std::size_t>(rest.data());
        note(rest.substr(sizeof size, size));
        rest.remove_prefix(sizeof size + size);
      }
    }
  }
  list_keys();
  std::ranges::sort(keys_, {}, &Entry::key);
  for (std::size_t i = 0; i < keys_.size(); ++i) keys_[i]->number = i;
}

}  // namespace dppsi
