// A channel on a TCP socket, with or without TLS.
#include <openssl/err.h>
#include <poll.h>
#include <sys/socket.h>

#include <cerrno>
#include <mutex>
#include <optional>

#include "host/net/tcp.hpp"
#include "host/net/tls.hpp"

namespace dppsi {
namespace {

// A caller that says nothing must not keep the real peer out for long.
constexpr int kHandshakePatienceMs = 10000;

constexpr std::uint8_t kTlsHandshakeRecord = 22;

class NetworkChannel final : public Channel {
 public:
  NetworkChannel(const NetworkOptions& options, bool secure)
      : listens_(!options.listen.empty()),
        endpoint_(listens_ ? options.listen : options.connect, listens_, !secure && !options.insecure) {
    if (secure)
      tls_.emplace(options, options.peer_name.empty() && !listens_ ? endpoint_.host() : options.peer_name);
  }

  bool reconnects() const override { return true; }

  bool connect() override {
    if (!refusal_.empty()) throw PeerError(refusal_);
    closed_ = false;
    File socket = endpoint_.try_connect(closed_);
    if (!socket) return false;
    {
      const std::lock_guard lock(mutex_);
      socket_ = std::move(socket);
      if (tls_) session_ = tls_->start(socket_.descriptor());
      accepted_ = false;
    }
    const bool ready =
        (!listens_ || caller_is_a_peer()) &&
        (!tls_ || call_tls(kHandshakePatienceMs, [this] { return SSL_do_handshake(session_.get()); }) > 0);
    if (!refusal_.empty()) throw PeerError(refusal_);
    if (!ready) close();
    return ready;
  }

  void send(std::span<const std::byte> bytes) override {
    while (!bytes.empty()) {
      const ssize_t sent =
          tls_ ? call_tls(-1, [&] { return SSL_write(session_.get(), bytes.data(), capped(bytes.size())); })
               : call_plain(POLLOUT, [&] {
                   return ::send(socket_.descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
                 });
      if (sent <= 0) throw PeerError("the connection was cut");
      bytes = bytes.subspan(sent);
    }
    if (tls_ && !flush_tls()) throw PeerError("the connection was cut");
  }

  std::size_t receive(std::span<std::byte> buffer) override {
    const ssize_t count =
        tls_
            ? call_tls(-1, [&] { return SSL_read(session_.get(), buffer.data(), capped(buffer.size())); })
            : call_plain(POLLIN, [&] { return recv(socket_.descriptor(), buffer.data(), buffer.size(), 0); });
    if (count <= 0) return 0;
    accepted_ = true;
    return count;
  }

  void close() noexcept override {
    closed_ = true;
    const std::lock_guard lock(mutex_);
    if (socket_) shutdown(socket_.descriptor(), SHUT_RDWR);
  }

 private:
  static int capped(std::size_t size) { return static_cast<int>(std::min<std::size_t>(size, kMiB)); }

  bool wait_for(short event, int patience_ms) const {
    pollfd watched{socket_.descriptor(), event, 0};
    return poll(&watched, 1, patience_ms) != 0;
  }

  // Port scans and health checks are ignored. A party with the other kind of security is told so.
  bool caller_is_a_peer() {
    std::uint8_t start[2] = {};
    if (!wait_for(POLLIN, kHandshakePatienceMs) ||
        recv(socket_.descriptor(), start, sizeof start, MSG_PEEK) <= 0)
      return false;
    const bool plain_peer = start[0] == 'D' && (start[1] == 'P' || start[1] == 0);
    if (plain_peer && tls_) {
      constexpr std::uint8_t kHandshakeFailure[] = {21, 3, 3, 0, 2, 2, 40, 0};
      ::send(socket_.descriptor(), kHandshakeFailure, sizeof kHandshakeFailure, MSG_NOSIGNAL);
      throw PeerError("the peer connected without TLS; both parties need --key, or both need certificates");
    }
    return !tls_ || start[0] == kTlsHandshakeRecord;
  }

  template <class Call>
  ssize_t call_plain(short event, Call call) {
    for (;;) {
      const ssize_t count = call();
      if (count >= 0 || (errno != EAGAIN && errno != EINTR)) return count;
      wait_for(event, -1);
    }
  }

  bool flush_tls() {
    for (;; wait_for(POLLOUT, -1)) {
      const std::lock_guard lock(mutex_);
      BIO* buffer = SSL_get_wbio(session_.get());
      if (BIO_flush(buffer) > 0) return true;
      if (BIO_should_retry(buffer) == 0) return false;
    }
  }

  // A session takes one call at a time, so the lock is held for the call and not for the wait.
  template <class Call>
  ssize_t call_tls(int patience_ms, Call call) {
    for (;;) {
      std::unique_lock lock(mutex_);
      ERR_clear_error();
      const int result = call();
      if (result > 0) return result;
      const int error = SSL_get_error(session_.get(), result);
      // A client hears that its certificate was refused only when it first reads.
      if (error == SSL_ERROR_SSL && !accepted_) refusal_ = tls_->explain(session_.get());
      lock.unlock();
      if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_WANT_WRITE) return 0;
      if (!wait_for(error == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT, patience_ms)) return 0;
    }
  }

  bool listens_;
  TcpEndpoint endpoint_;
  std::optional<TlsContext> tls_;
  std::mutex mutex_;
  File socket_;
  TlsSession session_{nullptr, SSL_free};
  std::atomic<bool> closed_ = false;
  std::atomic<bool> accepted_ = false;
  std::string refusal_;
};

}  // namespace

std::unique_ptr<Channel> network_channel(const NetworkOptions& options) {
  if (options.listen.empty() == options.connect.empty())
    throw UsageError("give one of --listen and --connect");
  const bool certificates =
      !options.cert_file.empty() || !options.cert_key_file.empty() || !options.ca_file.empty();
  if (certificates &&
      (options.cert_file.empty() || options.cert_key_file.empty() || options.ca_file.empty())) {
    throw UsageError("--cert, --cert-key and --ca go together");
  }
  if (certificates && !options.key_file.empty())
    throw UsageError("give either --key or certificates, not both");
  if (!certificates && !options.peer_name.empty()) throw UsageError("--peer-name needs certificates");
  return std::make_unique<NetworkChannel>(options, certificates || !options.key_file.empty());
}

}  // namespace dppsi
