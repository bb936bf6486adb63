// Making TCP connections, by listening or by calling.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "host/system/file.hpp"

namespace dppsi {

class TcpEndpoint {
 public:
  // The address is HOST:PORT or [IPv6]:PORT. It is resolved, and bound when listening, at once.
  TcpEndpoint(const std::string& address, bool listens, bool loopback_only);
  ~TcpEndpoint();

  const std::string& host() const;

  // One short attempt. Gives a non-blocking socket, or no file.
  File try_connect(const std::atomic<bool>& cancelled);

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace dppsi
