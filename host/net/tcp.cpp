#include "host/net/tcp.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <charconv>
#include <chrono>
#include <thread>

#include "dppsi/error.hpp"

namespace dppsi {

namespace asio = boost::asio;
using asio::ip::tcp;
using namespace std::chrono_literals;

namespace {

File released(tcp::socket& socket) {
  boost::system::error_code error;
  if (socket.set_option(tcp::no_delay(true), error) || socket.native_non_blocking(true, error)) return {};
  fcntl(socket.native_handle(), F_SETFD, FD_CLOEXEC);
  return {socket.release(), "the connection"};
}

}  // namespace

struct TcpEndpoint::Impl {
  // Runs the pending operation until it ends, or cancels it on the socket.
  void run(tcp::socket& socket, std::chrono::milliseconds patience, const std::atomic<bool>& cancelled) {
    io.restart();
    for (; !io.stopped() && !cancelled && patience > 0ms; patience -= 20ms) io.run_for(20ms);
    boost::system::error_code ignored;
    ignored = socket.cancel(ignored);
    io.run();
  }

  asio::io_context io;
  tcp::acceptor acceptor{io};
  std::vector<tcp::endpoint> endpoints;
  std::size_t attempts = 0;
  std::atomic<int> connect_error = ETIMEDOUT;
};

std::pair<std::string, std::string> split_address(const std::string& address) {
  const std::size_t colon = address.rfind(':');
  const std::string port = colon == std::string::npos ? "" : address.substr(colon + 1);
  std::string host = address.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  std::uint16_t number = 0;
  const auto parsed = std::from_chars(port.data(), port.data() + port.size(), number);
  if (number == 0 || parsed.ptr != port.data() + port.size() || host.empty() ||
      (!bracketed && host.find(':') != std::string::npos)) {
    throw UsageError(fmt::format(
        "'{}' is not an address: write HOST:PORT or [IPv6]:PORT, with a port from 1 to 65535", address));
  }
  return {host, port};
}

void refuse_plain_tcp(const std::string& host) {
  throw UsageError(fmt::format(
      "{} is not a loopback address, so the connection needs --key, or --cert, --cert-key and --ca; "
      "--insecure allows it in the clear",
      host));
}

TcpEndpoint::TcpEndpoint(const std::string& address, bool listens, bool loopback_only)
    : impl_(std::make_unique<Impl>()) {
  const auto [host, port] = split_address(address);
  boost::system::error_code error;
  for (const auto& entry :
       tcp::resolver(impl_->io).resolve(host, port, tcp::resolver::numeric_service, error)) {
    if (loopback_only && !entry.endpoint().address().is_loopback()) refuse_plain_tcp(host);
    impl_->endpoints.push_back(entry.endpoint());
  }
  if (error) throw PeerError(fmt::format("cannot resolve {}: {}", host, error.message()));
  // A listener binds one address, and callers are likelier to have IPv4.
  std::ranges::stable_partition(impl_->endpoints,
                                [](const tcp::endpoint& endpoint) { return endpoint.address().is_v4(); });

  if (!listens) return;
  try {
    impl_->acceptor = tcp::acceptor(impl_->io, impl_->endpoints.front());
    impl_->acceptor.non_blocking(true);
    fcntl(impl_->acceptor.native_handle(), F_SETFD, FD_CLOEXEC);
  } catch (const boost::system::system_error& failure) {
    throw PeerError(fmt::format("cannot listen on {}: {}", address, failure.code().message()));
  }
}

TcpEndpoint::~TcpEndpoint() = default;

int TcpEndpoint::last_connect_error() const {
  return impl_->connect_error;
}

int TcpEndpoint::listening_descriptor() const {
  return impl_->acceptor.native_handle();
}

File TcpEndpoint::try_accept(std::string& address) {
  boost::system::error_code error;
  tcp::endpoint caller;
  tcp::socket socket = impl_->acceptor.accept(caller, error);
  address = caller.address().to_string();
  // Out of descriptors, the listener would stay readable and spin.
  if (error && error != asio::error::would_block) std::this_thread::sleep_for(1ms);
  return error ? File() : released(socket);
}

File TcpEndpoint::try_connect(const std::atomic<bool>& cancelled) {
  tcp::socket socket(impl_->io);
  boost::system::error_code error;
  socket.async_connect(impl_->endpoints[impl_->attempts % impl_->endpoints.size()],
                       [&error](const boost::system::error_code& outcome) { error = outcome; });
  impl_->run(socket, 5000ms, cancelled);
  if (!cancelled) impl_->connect_error = error == asio::error::operation_aborted ? ETIMEDOUT : error.value();
  // A call to a free local port can be answered by the calling socket itself.
  if (error || socket.local_endpoint(error) == socket.remote_endpoint(error) || error) {
    ++impl_->attempts;
    if (error != asio::error::operation_aborted)
      std::this_thread::sleep_for(impl_->attempts < 100 ? 20ms : 200ms);
    return {};
  }
  return released(socket);
}

}  // namespace dppsi
