// The callers that a listener knows by name, and which of them a handshake comes from.
#pragma once

#include <openssl/x509.h>

#include <optional>
#include <string>
#include <vector>

#include "host/random/random.hpp"

namespace dppsi {

// Known by a key, or else by a name in its certificate.
struct Guest {
  std::string name;
  std::optional<Key> key = {};
  std::string certificate_name = {};

  bool has_the_proof_of(const Guest& other) const;
};

// Its first DNS name, or else its subject.
std::string name_in(X509* certificate);

// All its DNS names in lower case, or with none its common name.
std::vector<std::string> names_in(X509* certificate);

class GuestList {
 public:
  explicit GuestList(std::vector<Guest> guests);

  const std::vector<Guest>& all() const { return guests_; }

  // Whose key a ClientHello was made with, or null. The handshake has yet to prove it.
  const Guest* by_hello(ByteSpan hello) const;

  // Null unless the certificate names exactly one. A wildcard names nobody.
  const Guest* by_certificate(X509* certificate) const;

 private:
  std::vector<Guest> guests_;
  std::vector<Key> binder_keys_;
};

}  // namespace dppsi
