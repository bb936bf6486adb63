// The sender's answer: a noisy OKVS whose rows come from tokens, under a key that is secret until it is paid
// for.
#pragma once

#include <map>
#include <mutex>

#include "host/system/workers.hpp"
#include "protocol/ot/hashes.hpp"

namespace dppsi::ot {

class OkvsMaker {
 public:
  OkvsMaker(const OkvsShape& shape, const Block128& key, Mechanism& mechanism, Storage& storage)
      : shape_(shape),
        key_(key),
        mechanism_(mechanism),
        storage_(storage),
        coins_(mechanism.fresh_key()),
        okvs_(storage) {}

  // Thread-safe. Takes entries of one shard, with their tokens, and leaves out those with no id.
  void add(std::span<const Entry> entries);

  // Solves the next shards side by side, up to `end`. They have all their entries.
  void solve(std::uint64_t end, const Workers& workers);
  std::uint64_t solved() const { return solved_; }

  const Block128& key() const { return key_; }
  const Tape& okvs() const { return okvs_; }

 private:
  void top_up(std::uint64_t shard, Tape& rows) const;

  const OkvsShape shape_;
  const Block128 key_;
  Mechanism& mechanism_;
  Storage& storage_;
  const Key coins_;
  std::mutex mutex_;
  std::map<std::uint64_t, Tape> rows_;
  std::uint64_t solved_ = 0;
  Tape okvs_;
};

// Looks tokens up, on one thread. It is fastest when their positions ascend.
class OkvsLookup {
 public:
  OkvsLookup(const OkvsShape& shape, const Block128& key, const Tape& okvs)
      : shape_(shape), key_(key), okvs_(okvs) {}

  std::vector<std::uint64_t> values_of(std::span<const Entry> entries);

 private:
  const OkvsShape& shape_;
  const Block128& key_;
  const Tape& okvs_;
  std::optional<std::uint64_t> shard_;
  std::vector<std::uint64_t> words_;
};

}  // namespace dppsi::ot
