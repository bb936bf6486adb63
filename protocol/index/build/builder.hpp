// The sender's steps in building an index. All ranks make each call together.
#pragma once

#include "protocol/index/build/pending_build.hpp"
#include "protocol/index/index_party.hpp"
#include "protocol/party/payment.hpp"

namespace dppsi {

class Builder {
 public:
  Builder(const std::string& index, const std::string& secret, const SenderOptions& options, Seams seams);

  Party& party() { return party_; }
  BuildReport run(Source& source);

  // The steps of run(), for an OKVS that is solved elsewhere. plan() comes once the party has declared its
  // size, and gives no head if an earlier build stored the OKVS whole.
  void begin();
  std::optional<IndexHead> plan(const Source& source);
  void store_shard(std::uint64_t shard, ByteSpan okvs) { pending_->store_shard(head_, shard, okvs); }
  BuildReport finish();

 private:
  Digest fingerprint() const;
  void pay();

  const ValueRule values_;
  std::unique_ptr<PendingBuild> pending_;  // the leader's alone
  Resources resources_;
  Party party_;
  IndexIds rules_;
  IndexHead head_;
  bool resumed_ = false;
  std::optional<Payment> payment_;
};

}  // namespace dppsi
