// What the two runs on a store differ in: the oblivious PRF (OPRF) that gives each entry its token. `ot` has
// it from the extension, and `vole` from silent VOLE.
#pragma once

#include "protocol/ot/entries.hpp"

namespace dppsi::ot {

class Side;

// Each end's constructor sends whatever can be on its way while the ids are hashed. Its calls come in the
// order below, and the middle two repeat for a few shards of the store at a time.
class SendersOprf {
 public:
  virtual ~SendersOprf() = default;

  // Does all that comes before the store.
  virtual void prepare() = 0;

  virtual void receive(std::uint64_t first_shard, std::size_t shards) = 0;

  // Thread-safe. Puts each entry's token in its seed's place. They ascend, in that one of those shards.
  virtual void make_tokens(std::size_t which, std::span<Entry> entries) const = 0;

  // Returns once the receiver has passed every check, and has paid.
  virtual void await_last_word() = 0;
};

class ReceiversOprf {
 public:
  struct LastWord {
    Kind kind;
    Bytes payload;
  };

  virtual ~ReceiversOprf() = default;

  virtual void prepare() = 0;

  // Solves and sends a shard for each range. False if an entry could not be stored, which the sender must
  // not learn: it chose the salt.
  virtual bool send(std::uint64_t first_shard, std::span<const PositionRange> position_ranges) = 0;

  virtual void make_tokens(std::size_t which, std::span<Entry> entries) const = 0;

  // The message on which the sender pays.
  virtual LastWord last_word() = 0;
};

struct Oprf {
  Kind last_kind;
  const char* (*kernels_name)(const Side& side);
  std::unique_ptr<SendersOprf> (*start_sender)(Side& side, const Hashes& hashes);
  std::unique_ptr<ReceiversOprf> (*start_receiver)(Side& side, const Hashes& hashes);
  std::uint64_t (*traffic_bytes)(const StoreShape& store);  // in both directions
};

const Oprf& extension_oprf();
const Oprf& vole_oprf();

inline const Oprf& oprf_of(Protocol protocol) {
  return protocol == Protocol::vole ? vole_oprf() : extension_oprf();
}

// Both directions of a whole run.
inline std::uint64_t traffic_bytes(Protocol protocol, const OkvsShape& okvs, const StoreShape& store) {
  return opening_and_okvs_bytes(okvs) + oprf_of(protocol).traffic_bytes(store);
}

}  // namespace dppsi::ot
