// Everything that a peer can send in the run on oblivious transfer, against a whole party. The first byte
// picks the role.
#include "protocol/ot/extension/base_ot.hpp"
#include "tests/fuzz/scripted.hpp"

using namespace dppsi;

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  play_script({data, size}, "ot", {});
  return 0;
}

// Each input that gets as far as the base transfers takes a sixth of a second.
int fuzz_inputs() {
  return 90;
}

// Conversations of two ids a side, cut after each message, so that the short ones get their share of the
// edits. The sender's is valid, and the receiver's fails only the check.
std::vector<Bytes> fuzz_seeds() {
  const ValueRule values = value_rule({}, false);
  const ot::BaseSender base(Key(), {}, {}, ot::kPlanes, Workers(1));
  const ot::PlaneShape shape = planes_of(ot::StoreShape(2));
  std::vector<Bytes> seeds;
  for (const Role peer : {Role::receiver, Role::sender}) {
    Bytes script = start_script(peer);
    add_frame(script, Kind::ack, 0,
              value_bytes(Extras{
                  .modes = std::bit_cast<ModesBytes>(Modes{.id_edition = 1, .protocol = Protocol::ot})}));
    std::uint64_t number = 0;
    const auto add = [&](Kind kind, ByteSpan payload) {
      add_frame(script, kind, number++, payload);
      if (kind != ot::kPlanesMessage) seeds.push_back(script);
    };
    add(ot::kOpeningMessage, value_bytes(ot::Opening{.declared = 2, .values = values}));
    if (peer == Role::receiver) {
      add(ot::kBaseMessage, base.pairs()[0][0]);
      for (std::size_t i = 0; i < shape.messages_per_shard(); ++i)
        add(ot::kPlanesMessage, Bytes(ot::kPlanesPerMessage * shape.plane_bytes()));
      add(ot::kSumsMessage, Bytes(shape.proof_bytes()));
    } else {
      add(ot::kBaseMessage, range_bytes(base.pairs()));
      add(ot::kChallengeMessage, Digest{});
      add(ot::kKeyMessage, Bytes(sizeof(Block128)));
      add(ot::kOkvsMessage, Bytes(okvs_shape(2, values, ot::kSharding).shard_bytes()));
    }
  }
  return seeds;
}
