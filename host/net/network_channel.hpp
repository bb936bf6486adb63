// The channel that network_channel() makes. Unlike a user's own, it can open more connections to its peer.
#pragma once

#include <optional>

#include "host/net/acceptor.hpp"
#include "host/net/proxy.hpp"

namespace dppsi {

constexpr unsigned kMostConnections = 64;

class NetworkChannel final : public Channel {
 public:
  NetworkChannel(const NetworkOptions& options, bool secure);
  ~NetworkChannel() override;

  // Null for any other channel.
  static NetworkChannel* of(const Channel& channel);

  bool listens() const { return acceptor_.has_value(); }
  bool is_plain() const { return !tls_; }
  unsigned connections_wanted() const { return wanted_; }

  // One short attempt at one more connection, which must not outlive this channel. Thread-safe.
  std::unique_ptr<Channel> another(const std::atomic<bool>& cancelled);

  // The same, but a connection whose handshake the peer refused is returned too, with its reason.
  std::unique_ptr<Connection> open(const std::atomic<bool>& cancelled);

  std::vector<std::string> take_refusals();

  // What the last attempt met, and what to do about it. Thread-safe.
  std::string why_unconnected() const;

  // Who the last connection was with, as Connection::peer() has it. Thread-safe.
  std::string peer() const;

  // What it proved. Without certificates, that is known before anyone has called. Thread-safe.
  std::optional<std::vector<std::string>> credentials() const;

  bool reconnects() const override { return true; }
  bool connect() override;
  void send(std::span<const std::byte> bytes) override { current()->send(bytes); }
  std::size_t receive(std::span<std::byte> buffer) override { return current()->receive(buffer); }
  void close() noexcept override;

 private:
  std::shared_ptr<Connection> current();

  unsigned wanted_;
  const std::string address_;
  const std::optional<HttpProxy> proxy_;
  TcpEndpoint endpoint_;
  std::shared_ptr<const TlsContext> tls_;
  std::optional<Acceptor> acceptor_;
  std::mutex opening_;
  mutable std::mutex mutex_;
  std::string proxy_failure_;
  std::string peer_;
  std::optional<std::vector<std::string>> credentials_;
  std::shared_ptr<Connection> connection_;
  std::atomic<bool> closed_ = false;
};

// Whether that is one of a channel_pair(), whose other end is in this process.
bool is_in_process(const Channel& channel);

}  // namespace dppsi
