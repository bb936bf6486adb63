#include "host/net/connection.hpp"

#include <openssl/err.h>
#include <poll.h>
#include <sys/socket.h>

#include <cerrno>

#include "host/net/key_file.hpp"

namespace dppsi {
namespace {

int capped(std::size_t size) {
  return static_cast<int>(std::min<std::size_t>(size, kMiB));
}

}  // namespace

Connection::Connection(File socket, std::shared_ptr<const TlsContext> tls)
    : socket_(std::move(socket)), tls_(std::move(tls)) {
  if (tls_) session_ = tls_->start(descriptor());
}

bool Connection::wait_for(short event, int patience_ms) const {
  pollfd watched{descriptor(), event, 0};
  if (patience_ms >= 0 || !while_waiting) return poll(&watched, 1, patience_ms) != 0;
  while (poll(&watched, 1, 100) == 0) while_waiting();
  return true;
}

template <class Call>
ssize_t Connection::call_plain(short event, Call call) {
  for (;;) {
    const ssize_t count = call();
    if (count >= 0 || (errno != EAGAIN && errno != EINTR)) return count;
    wait_for(event, -1);
  }
}

// A session takes one call at a time, so the lock is held for the call and not for the wait. Returns 0 for a
// failure, and -1 when the patience is up.
template <class Call>
ssize_t Connection::call_tls(int patience_ms, Call call) {
  for (;;) {
    std::unique_lock lock(mutex_);
    ERR_clear_error();
    const int result = call();
    if (result > 0) return result;
    const int error = SSL_get_error(session_.get(), result);
    // A client hears that its certificate was refused only when it first reads.
    if (error == SSL_ERROR_SSL && !accepted_ && refusal_.empty()) refusal_ = tls_->explain(session_.get());
    lock.unlock();
    if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_WANT_WRITE) return 0;
    if (!wait_for(error == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT, patience_ms)) return -1;
  }
}

bool Connection::flush_tls() {
  for (;; wait_for(POLLOUT, -1)) {
    const std::lock_guard lock(mutex_);
    BIO* buffer = SSL_get_wbio(session_.get());
    if (BIO_flush(buffer) > 0) return true;
    if (BIO_should_retry(buffer) == 0) return false;
  }
}

Connection::Handshake Connection::shake_hands(int patience_ms) {
  const ssize_t result =
      session_ ? call_tls(patience_ms, [this] { return SSL_do_handshake(session_.get()); }) : 1;
  if (result < 0) return Handshake::waiting;
  return result > 0 ? Handshake::done : Handshake::failed;
}

std::string Connection::peer() const {
  const std::lock_guard lock(mutex_);
  if (X509* certificate = session_ ? SSL_get0_peer_certificate(session_.get()) : nullptr)
    return name_in(certificate);
  return guest() != nullptr && guest()->key ? fingerprint_of_key(*guest()->key) : "";
}

std::vector<std::string> Connection::credentials() const {
  const std::string known = peer();
  const std::lock_guard lock(mutex_);
  X509* certificate = session_ ? SSL_get0_peer_certificate(session_.get()) : nullptr;
  if (certificate == nullptr) return std::vector<std::string>(known.empty() ? 0 : 1, known);
  std::vector<std::string> names = names_in(certificate);
  for (std::string& name : names) name.insert(0, "name:");
  return names;
}

std::string Connection::refusal() const {
  const std::lock_guard lock(mutex_);
  return refusal_;
}

// The update leaves with the next record.
void Connection::count_records(std::size_t bytes) {
  const std::uint64_t before = key_updates();
  records_ += divide_up(bytes, SSL3_RT_MAX_PLAIN_LENGTH);
  if (key_updates() == before) return;
  const std::lock_guard lock(mutex_);
  if (SSL_key_update(session_.get(), SSL_KEY_UPDATE_NOT_REQUESTED) != 1)
    throw PeerError("TLS cannot update its key");
}

void Connection::send(std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t sent =
        session_ ? call_tls(-1, [&] { return SSL_write(session_.get(), bytes.data(), capped(bytes.size())); })
                 : call_plain(POLLOUT,
                              [&] { return ::send(descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL); });
    if (sent <= 0) throw PeerError("the connection was cut");
    bytes = bytes.subspan(sent);
    if (session_) count_records(sent);
  }
  if (session_ && !flush_tls()) throw PeerError("the connection was cut");
}

std::size_t Connection::receive(std::span<std::byte> buffer) {
  if (!unread.empty()) {
    const std::size_t count = unread.copy(reinterpret_cast<char*>(buffer.data()), buffer.size());
    unread.erase(0, count);
    return count;
  }
  const ssize_t count =
      session_ ? call_tls(-1, [&] { return SSL_read(session_.get(), buffer.data(), capped(buffer.size())); })
               : call_plain(POLLIN, [&] { return recv(descriptor(), buffer.data(), buffer.size(), 0); });
  if (count <= 0) return 0;
  accepted_ = true;
  return count;
}

void Connection::close() noexcept {
  shutdown(descriptor(), SHUT_RDWR);
}

}  // namespace dppsi
