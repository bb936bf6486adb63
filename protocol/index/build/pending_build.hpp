// An index from its first byte until it has its name. The order matters: the OKVS and the secret are stored,
// then paid for, then named. Only a whole OKVS outlives a crash, and it is finished, never built again.
#pragma once

#include <mutex>
#include <optional>

#include "protocol/index/index_file.hpp"

namespace dppsi {

class PendingBuild {
 public:
  // Refuses names that are taken, or that another build is using.
  PendingBuild(std::string index, std::string secret, const Key& fresh_seed);
  PendingBuild(const PendingBuild&) = delete;
  PendingBuild& operator=(const PendingBuild&) = delete;
  ~PendingBuild();

  // The head of the OKVS that is stored whole, by this process or by one that was stopped.
  const std::optional<IndexHead>& whole() const { return whole_; }
  Key seed() const { return Key(record_.seed); }

  // Refuses to finish an earlier table for other ids or settings.
  void require_same(const Digest& fingerprint) const;

  // Thread-safe.
  void store_shard(const IndexHead& head, std::uint64_t shard, ByteSpan okvs);
  void complete(IndexHead head, const Digest& fingerprint);

  // One of these follows the charge, or its refusal.
  void publish();
  void discard() { whole_.reset(); }

 private:
  struct Progress {
    IndexHead head;
    Digest seed{};
    Digest fingerprint{};
  };

  void recover();
  void remove_files();
  StoredSecret stored_secret() const;

  std::string index_;
  std::string secret_;
  File okvs_;
  File progress_;
  Progress record_;
  std::optional<IndexHead> whole_;
  bool named_ = false;
  std::mutex mutex_;
  std::vector<Digest> digests_;
};

Key index_secret(const Key& seed);

}  // namespace dppsi
