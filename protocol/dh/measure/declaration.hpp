// Each party's first message in a measured table. It takes the place of the sizes, and is longer than they
// are.
#pragma once

#include "host/system/monitor.hpp"
#include "protocol/dh/messages.hpp"
#include "protocol/privacy/classes.hpp"

namespace dppsi {

constexpr const char* kMostUnderWindow =
    "under a window, a receiver's --credit is linear, last or first: a purchase needs a time, and most has "
    "none";

// How a further key's values are made. The struct is the wire layout.
struct KeyKind {
  std::uint8_t kind = 0;
  std::uint8_t origin = 0;
  std::uint8_t custom = 0;
};

struct Declaration {
  Classes classes;
  Attribution terms = {};
  std::array<KeyKind, kMostKeys - 1> or_ids = {};

  static Declaration of_sender(const Classes& classes, const EventRules& rules);
  Bytes encode() const;
  static Declaration decode(ByteSpan message);  // throws a PeerError

  // Throws unless a receiver with those rules can take part. Returns its credit.
  Credit agree(const EventRules& own, Monitor& monitor) const;
};

// The receiver's answer. Version 1 has only its number of classes.
struct Consent {
  std::uint64_t classes = 0;
  std::uint64_t decoys = 0;         // their range
  std::vector<bool> baseline = {};  // for each of the sender's groups

  Bytes encode(const Declaration& sender) const;
  static Consent decode(ByteSpan message, const Declaration& sender);  // throws a PeerError
};

// What a resumed run must keep.
Bytes settings_of_table(const Classes& classes, const EventRules& rules);

}  // namespace dppsi
