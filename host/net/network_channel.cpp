#include "host/net/network_channel.hpp"

#include <fmt/core.h>

#include <map>
#include <system_error>
#include <thread>
#include "host/net/key_file.hpp"

namespace dppsi {
namespace {

// A user's channel may be compiled without type information, so dynamic_cast cannot tell them apart.
struct LiveChannels {
  std::mutex mutex;
  std::map<const Channel*, NetworkChannel*> all;
};

LiveChannels& live_channels() {
  static auto* const live = new LiveChannels;
  return *live;
}

std::string what_a_call_met(const std::string& address, int cause) {
  switch (cause) {
    case 0:
      return address +
             " takes the call, but no dppsi answers there, as with another service or a proxy whose far end "
             "is down";
    case ECONNREFUSED:
      return address +
             " refused the connection, so nothing listens on that port. Start it, check the port, or raise "
             "--timeout";
    case ETIMEDOUT:
      return "no answer came from " + address + ", as when a firewall drops packets or the host is down";
    default:
      return fmt::format("cannot connect to {}: {}", address, std::generic_category().message(cause));
  }
}

}  // namespace

NetworkChannel::NetworkChannel(const NetworkOptions& options, bool secure)
    : wanted_(options.connections),
      address_(options.listen + options.connect),
      proxy_(HttpProxy::chosen_by(options.proxy, options.connect)),
      endpoint_(proxy_ ? proxy_->address() : address_, !options.listen.empty(),
                !secure && !options.insecure) {
  // The proxy resolves the peer's name.
  const std::string host = split_address(address_).first;
  const bool is_loopback =
      host == "localhost" || host == "::1" ||
      (host.starts_with("127.") && host.find_first_not_of("0123456789.") == std::string::npos);
  if (proxy_ && !secure && !options.insecure && !is_loopback) refuse_plain_tcp(host);
  const bool names_host = options.peer_name.empty() && options.listen.empty();
  if (secure) tls_ = std::make_shared<TlsContext>(options, names_host ? host : options.peer_name);
  if (!secure) credentials_.emplace();
  if (!options.key_file.empty()) credentials_ = {fingerprint_of_key(tls_->shared_key())};
  if (!options.listen.empty()) acceptor_.emplace(endpoint_).use(tls_);
  const std::lock_guard lock(live_channels().mutex);
  live_channels().all[this] = this;
}

NetworkChannel::~NetworkChannel() {
  const std::lock_guard lock(live_channels().mutex);
  live_channels().all.erase(this);
}

NetworkChannel* NetworkChannel::of(const Channel& channel) {
  const std::lock_guard lock(live_channels().mutex);
  const auto found = live_channels().all.find(&channel);
  return found == live_channels().all.end() ? nullptr : found->second;
}

std::unique_ptr<Connection> NetworkChannel::open(const std::atomic<bool>& cancelled) {
  std::unique_lock lock(opening_);
  if (acceptor_) return acceptor_->admit(cancelled);
  File socket = endpoint_.try_connect(cancelled);
  lock.unlock();
  if (!socket) return nullptr;
  if (const std::optional<std::string> failure =
          proxy_ ? proxy_->open_tunnel(socket, cancelled) : std::nullopt) {
    if (!cancelled) std::this_thread::sleep_for(std::chrono::milliseconds(200));
    const std::lock_guard keeping(mutex_);
    if (!cancelled) proxy_failure_ = *failure;
    return nullptr;
  }
  auto connection = std::make_unique<Connection>(std::move(socket), tls_);
  for (int waited_ms = 0; waited_ms < 10000 && !cancelled; waited_ms += 20) {
    const Connection::Handshake outcome = connection->shake_hands(20);
    if (outcome == Connection::Handshake::done || !connection->refusal().empty()) return connection;
    if (outcome == Connection::Handshake::failed) break;
  }
  return nullptr;
}

std::unique_ptr<Channel> NetworkChannel::another(const std::atomic<bool>& cancelled) {
  std::unique_ptr<Connection> connection = open(cancelled);
  return connection && connection->refusal().empty() ? std::move(connection) : nullptr;
}

bool NetworkChannel::connect() {
  const auto require_welcome = [this](const std::shared_ptr<Connection>& connection) {
    if (!acceptor_ && connection && !connection->refusal().empty()) throw PeerError(connection->refusal());
  };
  require_welcome(connection_);
  closed_ = false;
  const std::shared_ptr<Connection> connection = open(closed_);
  require_welcome(connection);
  const std::lock_guard lock(mutex_);
  connection_ = closed_ ? nullptr : connection;
  if (connection_) std::tie(peer_, credentials_) = std::pair(connection_->peer(), connection_->credentials());
  return connection_ != nullptr;
}

std::shared_ptr<Connection> NetworkChannel::current() {
  const std::lock_guard lock(mutex_);
  if (!connection_) throw PeerError("the channel is not connected");
  return connection_;
}

void NetworkChannel::close() noexcept {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  if (connection_) connection_->close();
}

std::vector<std::string> NetworkChannel::take_refusals() {
  const std::lock_guard lock(opening_);
  return acceptor_ ? acceptor_->take_refusals() : std::vector<std::string>();
}

std::optional<std::vector<std::string>> NetworkChannel::credentials() const {
  const std::lock_guard lock(mutex_);
  return credentials_;
}

std::string NetworkChannel::peer() const {
  const std::lock_guard lock(mutex_);
  return peer_;
}

std::string NetworkChannel::why_unconnected() const {
  if (listens())
    return fmt::format(
        "no peer called {}. See whether it has started, and what it reports, or raise --timeout", address_);
  const int cause = endpoint_.last_connect_error();
  if (const std::lock_guard lock(mutex_); cause == 0 && !proxy_failure_.empty()) return proxy_failure_;
  return proxy_ && cause != 0
             ? what_a_call_met("the proxy " + proxy_->address(), cause)
             : what_a_call_met(address_, cause) + (proxy_ ? "" : HttpProxy::advice_for(address_));
}

std::unique_ptr<Channel> network_channel(const NetworkOptions& options) {
  const bool secure = check_network_options(options);
  if (options.connections > kMostConnections) throw UsageError("--connections can be at most 64");
  try {
    return std::make_unique<NetworkChannel>(options, secure);
  } catch (const PeerError& error) {
    // Behind a proxy, outside names may not even resolve.
    throw PeerError(error.what() + (options.proxy.empty() && !options.connect.empty()
                                        ? HttpProxy::advice_for(options.connect)
                                        : ""));
  }
}

}  // namespace dppsi
