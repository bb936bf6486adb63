// TLS 1.3 through OpenSSL, with a pre-shared key or with certificates on both sides.
#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>

#include "dppsi/channel.hpp"
#include "host/net/guests.hpp"

namespace dppsi {

using TlsSession = std::unique_ptr<SSL, decltype(&SSL_free)>;

// Throws a UsageError for options that do not go together, and returns whether they ask for TLS.
bool check_network_options(const NetworkOptions& options);

class TlsContext {
 public:
  // `peer_name` must be in the peer's certificate, unless it is empty. A client also sends it, for proxies.
  TlsContext(const NetworkOptions& options, const std::string& peer_name);

  // A listener that lets in these alone.
  TlsContext(const NetworkOptions& options, std::vector<Guest> guests);

  TlsContext(const TlsContext&) = delete;
  TlsContext& operator=(const TlsContext&) = delete;

  // A session on a non-blocking socket, ready for its handshake. What it writes waits in its BIO for a flush.
  TlsSession start(int socket) const;

  // Who proved itself in a finished handshake, or null. The holder of a shared key is a guest with no name.
  static const Guest* guest_of(const SSL* session);
  bool knows(const Guest& guest) const;
  Key shared_key() const { return guests_.all().at(0).key.value(); }

  // Why this thread's last call on the session failed, with what to check.
  std::string explain(const SSL* session) const;

 private:
  static const TlsContext& of(const SSL* session);
  static unsigned give_key(SSL* session, unsigned char* out, unsigned room);

  void set_rules();
  void use_keys();
  void use_certificates(const NetworkOptions& options, const std::string& peer_name);
  std::string advice(const SSL* session) const;

  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context_{SSL_CTX_new(TLS_method()), SSL_CTX_free};
  bool server_;
  bool lists_guests_ = false;
  GuestList guests_;
  std::string server_name_;
};

}  // namespace dppsi
