// The extension's messages in their order: base transfers, planes, and the check. `ot` extends its store in
// this way, and `vole` some random bits.
#pragma once

#include "protocol/ot/extension/check.hpp"
#include "protocol/ot/side.hpp"

namespace dppsi::ot {

class SendersExtension {
 public:
  // Sends its half of the base transfers.
  SendersExtension(Side& side, const Digest& salt, const PlaneShape& shape);

  void finish_base_transfers();

  // Q for those shards, until the next call.
  std::span<const Planes> receive(std::uint64_t first, std::size_t count);

  // The challenge may leave only once the last plane is here, so this comes last. Throws a PrivacyError.
  void check();

  const PlaneShape shape;
  const Choices choices;

 private:
  Side& side_;
  const Digest challenge_;
  const BaseSender base_;
  Seeds seeds_{};
  PlaneSums sums_;
  std::vector<Bytes> messages_;
  std::vector<Planes> planes_;
};

class ReceiversExtension {
 public:
  // Sends its half of the base transfers.
  ReceiversExtension(Side& side, const Digest& salt, const PlaneShape& shape);

  // Given the first shard, it also sends that, each message as soon as its own transfers are done.
  void finish_base_transfers(const Planes* first_shard = nullptr);

  // Never blocks. The shards' planes go from the code words' to T's.
  void send(std::uint64_t first, std::span<const Planes> shards);

  // Takes the challenge, and gives the message that answers it.
  Bytes prove(const OwnPlanes& own);

  const PlaneShape shape;

 private:
  Side& side_;
  const BaseReceiver base_;
  SeedPairs seeds_{};
};

}  // namespace dppsi::ot
