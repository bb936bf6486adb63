// TLS 1.3 through OpenSSL, with a pre-shared key or with certificates on both sides.
#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>

#include "dppsi/channel.hpp"
#include "host/random/random.hpp"

namespace dppsi {

using TlsSession = std::unique_ptr<SSL, decltype(&SSL_free)>;

class TlsContext {
 public:
  // `peer_name` must be in the peer's certificate, unless it is empty.
  TlsContext(const NetworkOptions& options, const std::string& peer_name);
  TlsContext(const TlsContext&) = delete;
  TlsContext& operator=(const TlsContext&) = delete;

  // A session on a non-blocking socket, ready for its handshake. What it writes waits in its BIO for a flush.
  TlsSession start(int socket) const;

  // Why this thread's last call on the session failed, with what to check.
  std::string explain(const SSL* session) const;

 private:
  void use_key(const std::string& path);
  void use_certificates(const NetworkOptions& options, const std::string& peer_name);

  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context_;
  bool server_;
  bool uses_key_;
  Key key_;
};

}  // namespace dppsi
