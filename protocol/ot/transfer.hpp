// The bulk of a run: the receiver's store goes to the sender, masked, a few shards at a time, and both make
// their tokens. Memory holds those few shards, whatever the sizes.
#pragma once

#include "protocol/ot/answer_okvs.hpp"
#include "protocol/ot/side.hpp"

namespace dppsi::ot {

struct SentStore {
  std::vector<Tape> tokens;  // of each shard, as entries
  bool solved = true;        // the sender must not learn this: it chose the salt
};

SentStore send_store(Side& side, Entries& entries, ReceiversOprf& oprf);

// Solves all of the OKVS.
void receive_store(Side& side, Entries& entries, SendersOprf& oprf, OkvsMaker& okvs);

}  // namespace dppsi::ot
