// The byte stream between the two parties.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <utility>

#include "dppsi/error.hpp"

namespace dppsi {

// Implement this for your own transport. It must keep bytes in order, and provide any authentication
// and encryption. One thread sends while another receives, and a third may call close().
// An exception from send() or receive() counts as a lost connection.
class DPPSI_API Channel {
 public:
  Channel() = default;
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  virtual ~Channel() = default;

  // Blocks until all the bytes are on their way.
  virtual void send(std::span<const std::byte> bytes) = 0;

  // Blocks until there is at least one byte, and returns how many. Returns 0 at the end of the stream.
  virtual std::size_t receive(std::span<std::byte> buffer) = 0;

  // Ends the current connection, and makes blocked calls return or throw. May be called repeatedly.
  virtual void close() noexcept = 0;

  // Called before the first byte, and after each lost connection if reconnects() is true. Returns false
  // to be called again, and should do so within a second or on close(). An exception ends the run.
  virtual bool connect() { return true; }
  virtual bool reconnects() const { return false; }
};

// Set either `listen` or `connect`, and either `key_file` or the three certificate files.
struct NetworkOptions {
  std::string listen = {};    // HOST:PORT, or [IPv6]:PORT
  std::string connect = {};   // the same; tried until the peer is there
  std::string key_file = {};  // a pre-shared key from generate_key()
  std::string cert_file = {};
  std::string cert_key_file = {};
  std::string ca_file = {};
  std::string peer_name = {};  // the name in the peer's certificate; when connecting, the host by default
  bool insecure = false;       // allow plain TCP beyond loopback
  unsigned connections = 0;    // up to 64; 0 for what the peer asks, or one. If both ask, the smaller holds
  // For `connect`: an HTTP proxy to tunnel through, as http://USER:PASSWORD@HOST:PORT; or "env" for
  // HTTPS_PROXY and NO_PROXY.
  std::string proxy = {};
};

// TLS 1.3 over TCP, or plain TCP on loopback. A listening channel holds its port from this call on.
DPPSI_API std::unique_ptr<Channel> network_channel(const NetworkOptions& options);

// For a caller that fails before its run: tells a peer that is listening, so that it need not wait for its
// timeout. The peer hears the kind of error, and no detail. Takes about a second at most.
DPPSI_API void call_off(const NetworkOptions& options, const Error& error) noexcept;

// The two ends of a connection inside this process.
DPPSI_API std::pair<std::unique_ptr<Channel>, std::unique_ptr<Channel>> channel_pair();

// Writes a new pre-shared key with mode 0600. Never replaces a file.
DPPSI_API void generate_key(const std::string& path);

}  // namespace dppsi
