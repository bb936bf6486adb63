// One TCP connection, with or without TLS.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>

#include "host/net/tls.hpp"
#include "host/system/file.hpp"

namespace dppsi {

class Connection final : public Channel {
 public:
  // The socket is non-blocking. Without `tls`, bytes go in the clear.
  Connection(File socket, std::shared_ptr<const TlsContext> tls);

  int descriptor() const { return socket_.descriptor(); }

  // Known once the handshake is done, and valid as long as the connection.
  const Guest* guest() const { return session_ ? TlsContext::guest_of(session_.get()) : nullptr; }

  // Who proved itself in the handshake: the name in its certificate, or its key's fingerprint. Empty without
  // TLS.
  std::string peer() const;

  // The same as a ledger knows its partners: the fingerprint, or each name after "name:".
  std::vector<std::string> credentials() const;

  // Takes the TLS handshake as far as it goes with that much patience for each step.
  enum class Handshake { done, waiting, failed };
  Handshake shake_hands(int patience_ms);

  // Why TLS failed before the peer was heard, or empty.
  std::string refusal() const;

  // Bytes that were read from a plain socket ahead of time. They are received first.
  std::string unread;

  // A caller's, without its port.
  std::string address;

  // If set, it is called every tenth of a second while a call waits, and may throw.
  std::function<void()> while_waiting;

  // RFC 8446, section 5.5, allows 2^24.5 records under one AES-GCM key.
  std::uint64_t records_per_key = std::uint64_t{1} << 23;
  std::uint64_t key_updates() const { return records_ / records_per_key; }

  void send(std::span<const std::byte> bytes) override;
  std::size_t receive(std::span<std::byte> buffer) override;
  void close() noexcept override;

 private:
  bool wait_for(short event, int patience_ms) const;
  bool flush_tls();
  void count_records(std::size_t bytes);
  template <class Call>
  ssize_t call_plain(short event, Call call);
  template <class Call>
  ssize_t call_tls(int patience_ms, Call call);

  File socket_;
  std::shared_ptr<const TlsContext> tls_;
  mutable std::mutex mutex_;
  TlsSession session_{nullptr, SSL_free};
  std::atomic<bool> accepted_ = false;
  std::string refusal_;
  std::uint64_t records_ = 0;
};

}  // namespace dppsi
