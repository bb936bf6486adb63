#include "protocol/ot/extension/steps.hpp"

namespace dppsi::ot {

SendersExtension::SendersExtension(Side& side, const Digest& salt, const PlaneShape& shape)
    : shape(shape),
      choices(side.secret("choices")),
      side_(side),
      challenge_(side.drawn<Digest>("challenge")),
      base_(side.secret("base"), salt, choices.bits, shape.code.planes, side.resources.workers),
      sums_(challenge_, shape.plane_bytes()) {
  side.link().send(kBaseMessage, range_bytes(base_.pairs()));
  side.link().spares.keep_for(kPlanesPerMessage * shape.plane_bytes());
}

void SendersExtension::finish_base_transfers() {
  seeds_ = base_.seeds(side_.receive<GroupPoint>(kBaseMessage), side_.resources.workers);
}

std::span<const Planes> SendersExtension::receive(std::uint64_t first, std::size_t count) {
  const std::size_t size = shape.plane_bytes();
  const std::size_t per_shard = shape.code.planes;
  for (Bytes& message : messages_) side_.link().spares.give(std::move(message));
  messages_.clear();
  planes_.assign(count, {{}, size});
  for (Planes& planes : planes_) {
    for (std::size_t plane = 0; plane < per_shard; ++plane) {
      if (plane % kPlanesPerMessage == 0)
        messages_.push_back(side_.receive(kPlanesMessage, kPlanesPerMessage * size));
      planes.starts[plane] = &messages_.back()[plane % kPlanesPerMessage * size];
    }
  }
  side_.link().acknowledge();
  side_.resources.workers.for_slices(
      count * per_shard, PlaneSums::kPerTask, [&](std::size_t start, std::size_t planes) {
        const std::size_t i = start / per_shard;
        sums_.add(first + i, start % per_shard, planes, [&](std::size_t plane) {
          if (plane % kPlanesPerMessage == 0)
            unmask_planes(seeds_, choices, first + i, plane / kPlanesPerMessage, planes_[i]);
          return ByteSpan(planes_[i].starts[plane], size);
        });
      });
  return planes_;
}

void SendersExtension::check() {
  side_.link().send(kChallengeMessage, challenge_);
  messages_.clear();
  side_.link().spares.clear();
  require_proof(shape.code, sums_, choices, side_.receive(kSumsMessage, shape.proof_bytes()));
}

ReceiversExtension::ReceiversExtension(Side& side, const Digest& salt, const PlaneShape& shape)
    : shape(shape), side_(side), base_(side.secret("base"), salt) {
  side.link().send(kBaseMessage, base_.point());
  side.link().spares.keep_for(kPlanesPerMessage * shape.plane_bytes());
}

void ReceiversExtension::finish_base_transfers(const Planes* first_shard) {
  Bytes pairs = side_.receive(kBaseMessage, shape.code.planes * sizeof(PointPair));
  const std::uint64_t number =
      side_.link().set_aside(first_shard != nullptr ? shape.messages_per_shard() : 0);
  side_.resources.workers.for_each(shape.messages_per_shard(), [&](std::size_t message) {
    for (std::size_t plane = message * kPlanesPerMessage; plane < (message + 1) * kPlanesPerMessage; ++plane)
      base_.make_seeds(plane, view_as<PointPair>(pairs)[plane], seeds_);
    if (first_shard == nullptr) return;
    Bytes masked;
    mask_planes(seeds_, 0, message, *first_shard, masked);
    side_.link().send_as(number + message, kPlanesMessage, masked);
  });
}

void ReceiversExtension::send(std::uint64_t first, std::span<const Planes> shards) {
  constexpr std::size_t kMessagesPerTask = 8;
  const std::size_t per_shard = shape.messages_per_shard();
  Link& link = side_.link();
  const std::uint64_t number = link.set_aside(shards.size() * per_shard);
  side_.resources.workers.for_slices(
      shards.size() * per_shard, kMessagesPerTask, [&](std::size_t start, std::size_t messages) {
        Bytes masked;
        for (std::size_t message = start; message < start + messages; ++message) {
          const std::size_t i = message / per_shard;
          mask_planes(seeds_, first + i, message % per_shard, shards[i], masked);
          link.send_as(number + message, kPlanesMessage, masked);
        }
      });
}

Bytes ReceiversExtension::prove(const OwnPlanes& own) {
  Bytes proof = ot::prove(side_.receive<Digest>(kChallengeMessage), shape, seeds_, own,
                          side_.resources.workers, [&] { side_.resources.monitor.check(); });
  side_.link().spares.clear();
  return proof;
}

}  // namespace dppsi::ot
