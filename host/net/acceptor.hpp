// A listener's callers, until one proves to be a peer. All are served side by side, so a stranger can neither
// end the run nor hold it up.
#pragma once

#include <chrono>
#include <list>
#include <vector>

#include "host/net/connection.hpp"
#include "host/net/tcp.hpp"

namespace dppsi {

class Acceptor {
 public:
  explicit Acceptor(TcpEndpoint& endpoint) : endpoint_(endpoint) {}

  // Callers whose handshake has not ended are dropped, and call again.
  void use(std::shared_ptr<const TlsContext> tls) {
    callers_.clear();
    tls_ = std::move(tls);
  }

  // One short attempt. With TLS the caller has authenticated; without, it has said something.
  std::unique_ptr<Connection> admit(const std::atomic<bool>& cancelled,
                                    std::chrono::milliseconds patience = std::chrono::milliseconds(500));

  // If set, it hears of every refusal.
  std::function<void(const std::string& reason, const std::string& address)> on_refusal;

  // Why callers that may have been a misconfigured peer were turned away. Each reason is given once.
  std::vector<std::string> take_refusals();

 private:
  struct Caller {
    std::unique_ptr<Connection> connection;
    std::chrono::steady_clock::time_point since;
    bool heard = false;
  };

  void let_in();
  Connection::Handshake examine(Caller& caller);
  void note(const Connection& connection, const std::string& reason);

  TcpEndpoint& endpoint_;
  std::shared_ptr<const TlsContext> tls_;
  std::list<Caller> callers_;
  std::vector<std::string> refusals_;
  std::size_t refusals_taken_ = 0;
};

}  // namespace dppsi
