// The rows of an index, from the masked ids to each shard's table. All ranks make each call together.
#pragma once

#include <deque>

#include "protocol/index/index_party.hpp"

namespace dppsi {

class ShardRows {
 public:
  ShardRows(Resources& resources, const IndexHead& head);

  // Masks the list, and files each id's row under its shard.
  void mask(List& list, const Key& secret);

  // For shards that are solved elsewhere.
  const Tape& rows_of(std::uint64_t shard) const { return shards_[shard].rows; }

  // Solves each shard on the rank that owns it. The leader's `store` gets every table, in no order.
  void solve(const std::function<void(std::uint64_t shard, ByteSpan okvs)>& store);

 private:
  struct Shard {
    explicit Shard(Storage& storage) : rows(storage) {}

    std::mutex mutex;
    Tape rows;
  };

  void add(const Batch& batch, std::size_t first, std::size_t count);
  void send_to_owners();

  Resources& resources_;
  const IndexHead& head_;
  std::deque<Shard> shards_;
};

}  // namespace dppsi
