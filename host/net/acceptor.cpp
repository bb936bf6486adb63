#include "host/net/acceptor.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <utility>

namespace dppsi {
namespace {

using namespace std::literals;
using Handshake = Connection::Handshake;

constexpr std::size_t kMostCallers = 128;
constexpr std::size_t kMostRefusals = 8;
constexpr auto kLongestStay = 30s;
constexpr char kTlsHandshakeRecord = 22;

// How a party opens on plain TCP, and how long its hello is with that.
constexpr std::string_view kPlainOpening = "DPPSI\0\1\0"sv;
constexpr std::size_t kPlainHelloBytes = 112;

Handshake read_plain_opening(Connection& connection) {
  char bytes[kPlainHelloBytes];
  const ssize_t count = recv(connection.descriptor(), bytes, sizeof bytes, 0);
  if (count <= 0)
    return count < 0 && (errno == EAGAIN || errno == EINTR) ? Handshake::waiting : Handshake::failed;
  const std::string_view text = connection.unread.append(bytes, count);
  const bool unfinished =
      text.size() < kPlainHelloBytes && kPlainOpening.starts_with(text.substr(0, kPlainOpening.size()));
  return unfinished ? Handshake::waiting : Handshake::done;
}

}  // namespace

std::unique_ptr<Connection> Acceptor::admit(const std::atomic<bool>& cancelled,
                                            std::chrono::milliseconds patience) {
  for (const auto end = std::chrono::steady_clock::now() + patience;
       !cancelled && std::chrono::steady_clock::now() < end;) {
    std::vector<pollfd> watched;
    watched.reserve(callers_.size() + 1);
    for (const Caller& caller : callers_) watched.push_back({caller.connection->descriptor(), POLLIN, 0});
    watched.push_back({endpoint_.listening_descriptor(), POLLIN, 0});
    poll(watched.data(), watched.size(), static_cast<int>(std::min(patience, 20ms).count()));

    auto event = watched.begin();
    for (auto caller = callers_.begin(); caller != callers_.end(); ++event) {
      // A handshake may also be waiting to write.
      const Handshake outcome = event->revents != 0 || caller->heard ? examine(*caller) : Handshake::waiting;
      if (outcome == Handshake::waiting && std::chrono::steady_clock::now() < caller->since + kLongestStay) {
        ++caller;
        continue;
      }
      std::unique_ptr<Connection> connection = std::move(caller->connection);
      caller = callers_.erase(caller);
      if (outcome == Handshake::done) return connection;
    }
    if (watched.back().revents != 0) let_in();
  }
  return nullptr;
}

// A few at a time, so that a flood cannot push a peer out before it has been heard.
void Acceptor::let_in() {
  for (int i = 0; i < 8; ++i) {
    std::string address;
    File socket = endpoint_.try_accept(address);
    if (!socket) return;
    if (callers_.size() == kMostCallers) {
      const auto silent = std::ranges::find(callers_.begin(), std::next(callers_.begin(), kMostCallers / 2),
                                            false, &Caller::heard);
      callers_.erase(silent->heard ? callers_.begin() : silent);
    }
    callers_.push_back(
        {std::make_unique<Connection>(std::move(socket), tls_), std::chrono::steady_clock::now()});
    callers_.back().connection->address = address;
  }
}

// Port scans and health checks pass without a word. A party with the other kind of security is told so.
Handshake Acceptor::examine(Caller& caller) {
  Connection& connection = *caller.connection;
  if (tls_ == nullptr) return read_plain_opening(connection);
  if (!std::exchange(caller.heard, true)) {
    char start[kPlainHelloBytes] = {};
    if (recv(connection.descriptor(), start, sizeof start, MSG_PEEK) <= 0) return Handshake::failed;
    if (std::string_view(start, sizeof start).starts_with("DPPSI")) {
      constexpr std::uint8_t kHandshakeFailure[] = {21, 3, 3, 0, 2, 2, 40, 0};
      recv(connection.descriptor(), start, sizeof start, 0);
      ::send(connection.descriptor(), kHandshakeFailure, sizeof kHandshakeFailure, MSG_NOSIGNAL);
      note(connection, "it connected without TLS; both parties need --key, or both need certificates");
    }
    if (start[0] != kTlsHandshakeRecord) return Handshake::failed;
  }
  const Handshake outcome = connection.shake_hands(0);
  if (outcome == Handshake::failed) note(connection, connection.refusal());
  return outcome;
}

void Acceptor::note(const Connection& connection, const std::string& reason) {
  if (reason.empty()) return;
  if (on_refusal) on_refusal(reason, connection.address);
  if (refusals_.size() < kMostRefusals && std::ranges::count(refusals_, reason) == 0)
    refusals_.push_back(reason);
}

std::vector<std::string> Acceptor::take_refusals() {
  return {refusals_.begin() + static_cast<std::ptrdiff_t>(std::exchange(refusals_taken_, refusals_.size())),
          refusals_.end()};
}

}  // namespace dppsi
