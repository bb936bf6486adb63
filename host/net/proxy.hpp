// Tunnels through an HTTP proxy, with CONNECT (RFC 9110, section 9.3.6). No message repeats its credentials.
#pragma once

#include <optional>

#include "host/net/connection.hpp"

namespace dppsi {

class HttpProxy {
 public:
  // None if that option has the target called directly. Throws a UsageError for a URL that is not a proxy's.
  static std::optional<HttpProxy> chosen_by(const std::string& option, const std::string& target);

  // What to add to the error of a direct call, where the environment names a proxy.
  static std::string advice_for(const std::string& target);

  const std::string& address() const { return address_; }

  // On a new connection to the proxy. Returns why there is no tunnel yet, or nothing if there is one. Throws
  // a PeerError for a refusal that trying again would not change.
  std::optional<std::string> open_tunnel(const File& socket, const std::atomic<bool>& cancelled) const;

 private:
  HttpProxy(std::string_view url, const std::string& source, std::string target);

  std::string address_;
  std::string target_;
  std::string credentials_;
};

}  // namespace dppsi
