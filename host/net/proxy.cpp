#include "host/net/proxy.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <poll.h>
#include <sodium.h>
#include <sys/socket.h>

#include <algorithm>
#include <sstream>

#include "host/net/tcp.hpp"
#include "host/system/ascii.hpp"
#include "host/system/monitor.hpp"
#include "host/system/percent.hpp"

namespace dppsi {
namespace {

std::string variable(const char* upper, const char* lower) {
  for (const char* name : {upper, lower}) {
    if (const char* value = secure_getenv(name); value != nullptr && *value != 0) return value;
  }
  return {};
}

// For a block such as 10.0.0.0/8.
bool is_in_block(const std::string& host, const std::string& block) {
  const std::size_t slash = block.find('/');
  const int family = host.find(':') != std::string::npos ? AF_INET6 : AF_INET;
  std::uint8_t own[16] = {};
  std::uint8_t first[16] = {};
  unsigned bits = 0;
  if (slash == std::string::npos || inet_pton(family, host.c_str(), own) != 1 ||
      inet_pton(family, block.substr(0, slash).c_str(), first) != 1 ||
      std::from_chars(&block[slash + 1], block.data() + block.size(), bits).ec != std::errc() || bits > 128)
    return false;
  for (unsigned bit = 0; bit < bits; ++bit) {
    if (((own[bit / 8] ^ first[bit / 8]) & (128 >> (bit % 8))) != 0) return false;
  }
  return true;
}

// NO_PROXY lists *, hosts with or without a port, domains and blocks of addresses.
bool is_exempt(const std::string& target) {
  const std::string host = ascii_lower(split_address(target).first);
  std::string list = ascii_lower(variable("NO_PROXY", "no_proxy"));
  std::ranges::replace(list, ',', ' ');
  std::istringstream entries(list);
  for (std::string entry; entries >> entry;) {
    if (entry == "*") return true;
    entry.erase(0, entry.find_first_not_of("*."));
    for (const std::string& name : {host, ascii_lower(target)}) {
      if (name == entry || name.ends_with("." + entry)) return true;
    }
    if (is_in_block(host, entry)) return true;
  }
  return false;
}

std::string proxy_in_environment(const std::string& target) {
  return is_exempt(target) ? "" : variable("HTTPS_PROXY", "https_proxy");
}

// A byte at a time, since whatever follows the head is the peer's. Empty if it does not come whole.
std::string read_head(const File& socket, const std::atomic<bool>& cancelled) {
  std::string head;
  for (const Clock::time_point start = Clock::now();
       !head.ends_with("\r\n\r\n") && !head.ends_with("\n\n");) {
    if (cancelled || seconds_since(start) > 10 || head.size() > 16 * kKiB) return {};
    pollfd watched{socket.descriptor(), POLLIN, 0};
    if (poll(&watched, 1, 20) <= 0) continue;
    if (recv(socket.descriptor(), &head.append(1, 0).back(), 1, 0) != 1) return {};
  }
  return head;
}

}  // namespace

HttpProxy::HttpProxy(std::string_view url, const std::string& source, std::string target)
    : target_(std::move(target)) {
  const std::string usage =
      source + " takes http://HOST:PORT, with USER:PASSWORD@ before the host if the proxy needs them";
  if (url.find("://") != std::string_view::npos && !ascii_lower(url).starts_with("http://"))
    throw UsageError(usage);
  if (url.find("://") != std::string_view::npos) url.remove_prefix(7);
  if (const std::size_t mark = url.rfind('@'); mark != std::string_view::npos) {
    std::string plain = percent_decoded(url.substr(0, mark));
    if (plain.find(':') == std::string::npos) plain += ':';
    credentials_.resize(sodium_base64_encoded_len(plain.size(), sodium_base64_VARIANT_ORIGINAL));
    sodium_bin2base64(credentials_.data(), credentials_.size(), range_bytes(plain).data(), plain.size(),
                      sodium_base64_VARIANT_ORIGINAL);
    credentials_.pop_back();
    url.remove_prefix(mark + 1);
  }
  address_ = url.substr(0, url.find('/'));
  if (address_.find(':') == std::string::npos || address_.ends_with(']')) address_ += ":80";
  try {
    split_address(address_);
  } catch (const UsageError&) {
    throw UsageError(usage);
  }
  if (std::ranges::any_of(target_, [](unsigned char c) { return c <= ' '; }))
    throw UsageError("--connect cannot have blanks");
}

std::optional<HttpProxy> HttpProxy::chosen_by(const std::string& option, const std::string& target) {
  if (option.empty() || target.empty()) return std::nullopt;
  split_address(target);
  const std::string url = option == "env" ? proxy_in_environment(target) : option;
  if (url.empty()) return std::nullopt;
  return HttpProxy(url, option == "env" ? "HTTPS_PROXY" : "--proxy", target);
}

std::string HttpProxy::advice_for(const std::string& target) {
  return proxy_in_environment(target).empty() ? ""
                                              : ". HTTPS_PROXY is set, and is used only with --proxy env";
}

std::optional<std::string> HttpProxy::open_tunnel(const File& socket,
                                                  const std::atomic<bool>& cancelled) const {
  const std::string request =
      fmt::format("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\n{1}\r\n", target_,
                  credentials_.empty() ? "" : "Proxy-Authorization: Basic " + credentials_ + "\r\n");
  const bool is_sent =
      send(socket.descriptor(), request.data(), request.size(), MSG_NOSIGNAL) == std::ssize(request);
  int status = 0;
  // Interim answers, of status 1xx, may come before the real one.
  for (int answers = 0; is_sent && answers < 8 && (answers == 0 || status / 100 == 1); ++answers) {
    const std::string head = read_head(socket, cancelled);
    status = 0;
    if (head.starts_with("HTTP/1.") && head.size() > 12) std::from_chars(&head[9], &head[12], status);
  }
  if (status / 100 == 2) return std::nullopt;
  if (status == 0) return fmt::format("{} gives no answer as an HTTP proxy; check --proxy", address_);
  if (status == 401 || status == 407)
    throw PeerError(fmt::format(
        "the proxy {} {} (status {}); give them as http://USER:PASSWORD@HOST:PORT", address_,
        credentials_.empty() ? "needs credentials" : "does not accept these credentials", status));
  if (status < 500 && status != 408 && status != 429)
    throw PeerError(fmt::format("the proxy {} refuses a tunnel to {} (status {}); many allow only port 443",
                                address_, target_, status));
  return fmt::format(
      "the proxy {} cannot reach {} (status {}). Start the peer, check its address, or raise --timeout",
      address_, target_, status);
}

}  // namespace dppsi
