// Making TCP connections, by listening or by calling.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "host/system/file.hpp"

namespace dppsi {

// Of HOST:PORT or [IPv6]:PORT. Throws a UsageError for anything else.
std::pair<std::string, std::string> split_address(const std::string& address);

[[noreturn]] void refuse_plain_tcp(const std::string& host);

class TcpEndpoint {
 public:
  // The address is HOST:PORT or [IPv6]:PORT. It is resolved, and bound when listening, at once.
  TcpEndpoint(const std::string& address, bool listens, bool loopback_only);
  ~TcpEndpoint();

  int listening_descriptor() const;

  // These give a non-blocking socket, or no file. The first does not wait, and the second is one short
  // attempt.
  File try_accept(std::string& address);
  File try_connect(const std::atomic<bool>& cancelled);

  // The errno of the last attempt to connect, or 0 if it succeeded. Thread-safe.
  int last_connect_error() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace dppsi
