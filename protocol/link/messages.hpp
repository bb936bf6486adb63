// What a link puts on the wire; docs/design/dh.md describes it. The structs are the wire layout.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dppsi/error.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {

constexpr std::uint16_t kWireVersion = 1;

constexpr std::uint64_t kMostPayload = 128 * kKiB;
constexpr std::uint32_t kLeastWindow = kMiB;

enum class Kind : std::uint32_t {
  // A protocol's own kinds count up from here. Their messages are numbered from 0 in each direction, and are
  // sent again after a lost connection.
  first = 1,
  // About the connection itself.
  ack = 16,
  abort = 17,
  bye = 18,
};

struct Preamble {
  std::array<char, 6> magic = {'D', 'P', 'P', 'S', 'I', 0};
  std::uint16_t version = kWireVersion;
};

// The link carries these for the parties, and never reads them.
using TermsBytes = std::array<std::uint8_t, 48>;
using ModesBytes = std::array<std::uint8_t, 4>;

using RunId = std::array<std::uint8_t, 16>;

// Opens every connection.
struct Hello {
  TermsBytes terms{};
  RunId run{};
  RunId peer_run{};        // zero until the party has met its peer
  std::uint64_t kept = 0;  // the peer's messages that it no longer needs
  std::uint32_t window = 0;
  std::uint32_t timeout_ms = 0;
  std::uint64_t resumable = 0;
};

// What a party can do beyond version 1.0, which sends none of this and ignores it. It is the payload of an
// ack that follows the hello, and may grow at its end.
struct Extras {
  std::array<std::uint8_t, 16> token{};  // names this connection, for others to join
  std::uint16_t connections_wanted = 0;  // 0 for no wish
  std::uint16_t most_connections = 1;
  ModesBytes modes{};
};

// Opens each further connection, in both directions. The token is that of the party that reads it.
struct Join {
  Preamble preamble = {{'D', 'P', 'J', 'O', 'I', 'N'}};
  std::array<std::uint8_t, 16> token{};
};

struct FrameHeader {
  Kind kind;
  std::uint32_t size;
  std::uint64_t number;  // the message's number, the count that an ack keeps, or an abort's status
};

static_assert(sizeof(Preamble) == 8 && sizeof(Hello) == 104 && sizeof(Extras) == 24 && sizeof(Join) == 24 &&
              sizeof(FrameHeader) == 16);

[[noreturn]] void throw_violation(const std::string& what);

[[noreturn]] void throw_damaged_message();

// Each of these throws the reason why the run cannot go on.
void check_header(const FrameHeader& header, Kind last_kind);
void check_payload_size(ByteSpan payload, std::size_t expected);

// An abort, as the error that it is for the party that gets it.
[[noreturn]] void throw_abort(std::uint64_t status, ByteSpan reason);

}  // namespace dppsi
