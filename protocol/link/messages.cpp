#include "protocol/link/messages.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace dppsi {

void throw_violation(const std::string& what) {
  throw PeerError("protocol violation: " + what);
}

void throw_damaged_message() {
  throw PeerError(
      "a message was changed on its way from the peer, and does not have its digest. Plain TCP does not "
      "guard "
      "against that; with --key, TLS does");
}

void check_header(const FrameHeader& header, Kind last_kind) {
  const bool numbered = header.kind >= Kind::first && header.kind <= last_kind;
  if (!numbered && (header.kind < Kind::ack || header.kind > Kind::bye))
    throw_violation("a message of an unknown kind");
  if (header.size > kMostPayload)
    throw_violation(fmt::format("a message of {} bytes, over the limit of {}", header.size, kMostPayload));
}

void check_payload_size(ByteSpan payload, std::size_t expected) {
  if (payload.size() != expected) {
    throw_violation(
        fmt::format("a message of {} bytes, where the declared sizes call for {}", payload.size(), expected));
  }
}

void throw_abort(std::uint64_t status, ByteSpan reason) {
  std::string text(as_text(reason).substr(0, 400));
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  if (status == static_cast<std::uint64_t>(Status::privacy))
    throw PrivacyError("the peer refused the run: " + text);
  throw PeerError("the peer stopped: " + text);
}

}  // namespace dppsi
