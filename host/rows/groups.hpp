// The groups that rows fall in. A row carries its group as a keyed hash, and the texts are kept here, once.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "host/ids/amount.hpp"
#include "host/random/random.hpp"
#include "host/system/team.hpp"

namespace dppsi {

class Groups {
 public:
  // All that is held and reported of the groups must fit in `memory`, with that many sums each.
  Groups(std::vector<std::string> columns, const Key& key, std::uint64_t memory, std::size_t sums);

  const std::vector<std::string>& columns() const { return columns_; }

  // Adds one column's value to a row's key.
  static void extend(std::string& key, std::string_view value);

  // Thread-safe. The hash has an amount's size, and travels as a row's last.
  Amount note(std::string_view key);

  // Gives every rank all the groups, numbered alike in the order of their keys. All ranks call it together.
  void settle(Team& team);

  std::size_t size() const { return keys_.size(); }
  std::uint32_t number_of(Amount hash) const {
    const Bucket& bucket = buckets_[bucket_of(hash)];
    return bucket.slots[bucket.place_of(hash)].number;
  }
  std::vector<std::string> key_of(std::size_t number) const;

 private:
  struct Slot {
    Amount hash = 0;
    std::uint64_t key_at = 0;
    std::uint32_t key_size = 0;  // 0 while the slot is free
    std::uint32_t number = 0;
  };

  // Every row looks its group up twice, and a flat table makes each one cache miss in place of three.
  struct Bucket {
    std::size_t place_of(Amount hash) const;

    std::mutex mutex;
    std::vector<Slot> slots = std::vector<Slot>(4);
    std::size_t used = 0;
    std::string keys;
  };

  static std::size_t bucket_of(Amount hash) { return static_cast<std::size_t>(hash >> 64) % 64; }
  void list_keys();

  const std::vector<std::string> columns_;
  const Key key_;
  const std::uint64_t bytes_each_;
  std::atomic<std::int64_t> room_;
  std::array<Bucket, 64> buckets_;
  std::vector<std::pair<std::string_view, Slot*>> keys_;
};

}  // namespace dppsi
