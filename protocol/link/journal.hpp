// What a link needs of a party that can be restarted. This class itself keeps nothing.
#pragma once

#include "protocol/link/messages.hpp"

namespace dppsi {

struct Message {
  Kind kind;
  std::uint64_t number;
  Bytes payload;
  bool replayed = false;  // from the journal, which holds its outcome
};

class Journal {
 public:
  virtual ~Journal() = default;

  // The terms of the peer that an earlier process met. None for a new run.
  virtual std::optional<TermsBytes> earlier_peer() const { return std::nullopt; }

  // How many messages earlier processes kept, and the next of them.
  virtual std::uint64_t journal_count() const { return 0; }
  virtual std::optional<Message> replay() { return std::nullopt; }

  // Any thread may seal a message's entry. They are kept in order.
  virtual void seal(Kind /*kind*/, std::uint64_t /*number*/, ByteSpan /*payload*/, Bytes& /*entries*/) const {
  }
  virtual void keep(ByteSpan /*entries*/) {}
  virtual void sync() const {}
};

}  // namespace dppsi
