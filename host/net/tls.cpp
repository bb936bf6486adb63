#include "host/net/tls.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <sys/socket.h>

#include <arpa/inet.h>
#include <algorithm>
#include <cerrno>
#include <system_error>

#include "host/net/key_file.hpp"

namespace dppsi {
namespace {

constexpr char kIdentity[] = "dppsi-key-v1";

// A message of points or tags is three records or so, which leave in one system call.
constexpr long kWriteBufferBytes = 64 * kKiB;

std::string last_reason() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

void note_guest(SSL* session, const Guest* guest) {
  SSL_set_app_data(session, const_cast<Guest*>(guest));
}

std::vector<Guest> holder_of(const std::string& key_file) {
  if (key_file.empty()) return {};
  return {{"", read_key_file(key_file)}};
}

// RFC 6066 allows neither an address nor a final dot.
std::string name_to_send(std::string name) {
  in_addr address{};
  if (name.find(':') != std::string::npos || inet_aton(name.c_str(), &address) != 0) return {};
  if (name.ends_with('.')) name.pop_back();
  return name.size() <= TLSEXT_MAXLEN_host_name ? name : "";
}

// OpenSSL's own socket writer raises SIGPIPE, and a library must not touch signal handlers.
const BIO_METHOD* quiet_socket_writer() {
  static const BIO_METHOD* const method = [] {
    BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "quiet socket");
    BIO_meth_set_write(made, [](BIO* bio, const char* data, int size) {
      const int socket = SSL_get_rfd(static_cast<SSL*>(BIO_get_data(bio)));
      const auto sent = static_cast<int>(send(socket, data, size, MSG_NOSIGNAL));
      BIO_clear_retry_flags(bio);
      if (sent < 0 && (errno == EAGAIN || errno == EINTR)) BIO_set_retry_write(bio);
      return sent;
    });
    BIO_meth_set_ctrl(made,
                      [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
    return made;
  }();
  return method;
}

}  // namespace

bool check_network_options(const NetworkOptions& options) {
  if (options.listen.empty() == options.connect.empty())
    throw UsageError("give one of --listen and --connect");
  const bool certificates =
      !options.cert_file.empty() || !options.cert_key_file.empty() || !options.ca_file.empty();
  if (certificates &&
      (options.cert_file.empty() || options.cert_key_file.empty() || options.ca_file.empty())) {
    throw UsageError("--cert, --cert-key and --ca go together");
  }
  if (certificates && !options.key_file.empty())
    throw UsageError("give either --key or certificates, not both");
  if (!certificates && !options.peer_name.empty()) throw UsageError("--peer-name needs certificates");
  return certificates || !options.key_file.empty();
}

TlsContext::TlsContext(const NetworkOptions& options, const std::string& peer_name)
    : server_(!options.listen.empty()),
      guests_(holder_of(options.key_file)),
      server_name_(server_ ? "" : name_to_send(peer_name)) {
  set_rules();
  if (options.key_file.empty()) {
    use_certificates(options, peer_name);
  } else {
    use_keys();
  }
}

TlsContext::TlsContext(const NetworkOptions& options, std::vector<Guest> guests)
    : server_(true), lists_guests_(true), guests_(std::move(guests)) {
  set_rules();
  use_keys();
  if (!options.cert_file.empty()) use_certificates(options, "");
  SSL_CTX_set_msg_callback(
      context_.get(), [](int writes, int, int type, const void* data, std::size_t size, SSL* session, void*) {
        if (writes != 0 || type != SSL3_RT_HANDSHAKE) return;
        note_guest(session, of(session).guests_.by_hello({static_cast<const std::uint8_t*>(data), size}));
        SSL_set_msg_callback(session, nullptr);
      });
  SSL_CTX_set_verify(
      context_.get(), SSL_CTX_get_verify_mode(context_.get()), [](int good, X509_STORE_CTX* chain) {
        if (good == 0 || X509_STORE_CTX_get_error_depth(chain) > 0) return good;
        auto* session =
            static_cast<SSL*>(X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx()));
        note_guest(session, of(session).guests_.by_certificate(X509_STORE_CTX_get0_cert(chain)));
        if (guest_of(session) != nullptr) return 1;
        X509_STORE_CTX_set_error(chain, X509_V_ERR_HOSTNAME_MISMATCH);
        return 0;
      });
}

const TlsContext& TlsContext::of(const SSL* session) {
  return *static_cast<const TlsContext*>(SSL_CTX_get_app_data(SSL_get_SSL_CTX(session)));
}

const Guest* TlsContext::guest_of(const SSL* session) {
  return static_cast<const Guest*>(SSL_get_app_data(session));
}

bool TlsContext::knows(const Guest& guest) const {
  return std::ranges::any_of(guests_.all(), [&](const Guest& known) {
    return known.name == guest.name && known.has_the_proof_of(guest);
  });
}

// A stranger is tried against a random key, so that it fails as any wrong key does.
unsigned TlsContext::give_key(SSL* session, unsigned char* out, unsigned room) {
  const Guest* guest = guest_of(session);
  const Key key = guest != nullptr && guest->key ? *guest->key : Key::random();
  if (room < key.bytes().size()) return 0;
  std::ranges::copy(key.bytes(), out);
  return key.bytes().size();
}

void TlsContext::set_rules() {
  if (!context_) throw ResourceError("cannot start OpenSSL: " + last_reason());
  // The key's callbacks would serve older versions too, without forward secrecy.
  if (SSL_CTX_set_min_proto_version(context_.get(), TLS1_3_VERSION) != 1)
    throw ResourceError("OpenSSL lacks TLS 1.3");
  SSL_CTX_clear_options(context_.get(), SSL_OP_ALLOW_NO_DHE_KEX);
  SSL_CTX_set_ciphersuites(context_.get(), "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256");
  SSL_CTX_set_num_tickets(context_.get(), 0);
  // The protocol marks its own end, so a cut connection needs no alert to be noticed.
  SSL_CTX_set_options(context_.get(), SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_mode(context_.get(), SSL_MODE_ENABLE_PARTIAL_WRITE);
  SSL_CTX_set_read_ahead(context_.get(), 1);
  // OpenSSL moves all that is buffered for each record it takes, so a larger buffer is slower.
  SSL_CTX_set_default_read_buffer_len(context_.get(), 34 * kKiB);
  // With a key, no authority is trusted: a server that offers a certificate in its place is refused.
  SSL_CTX_set_verify(context_.get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  // Without one, a server that would ask for a certificate refuses a key in its place. With one, a client
  // does.
  if (server_)
    SSL_CTX_set_session_id_context(context_.get(), reinterpret_cast<const unsigned char*>(kIdentity),
                                   sizeof kIdentity);
  SSL_CTX_set_app_data(context_.get(), this);
}

void TlsContext::use_keys() {
  SSL_CTX_set_psk_server_callback(context_.get(), [](SSL* session, const char*, unsigned char* out,
                                                     unsigned room) { return give_key(session, out, room); });
  SSL_CTX_set_psk_client_callback(context_.get(),
                                  [](SSL* session, const char*, char* identity, unsigned identity_room,
                                     unsigned char* out, unsigned room) {
                                    if (identity_room < sizeof kIdentity) return 0U;
                                    std::memcpy(identity, kIdentity, sizeof kIdentity);
                                    return give_key(session, out, room);
                                  });
}

void TlsContext::use_certificates(const NetworkOptions& options, const std::string& peer_name) {
  const auto require = [](int status, const char* what, const std::string& path) {
    if (status != 1) throw FileError(fmt::format("cannot use {} as the {}: {}", path, what, last_reason()));
  };
  SSL_CTX* context = context_.get();
  // Without this, OpenSSL would ask on the terminal for the password of an encrypted key.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
  require(SSL_CTX_use_certificate_chain_file(context, options.cert_file.c_str()), "certificate",
          options.cert_file);
  require(SSL_CTX_use_PrivateKey_file(context, options.cert_key_file.c_str(), SSL_FILETYPE_PEM),
          "certificate's key", options.cert_key_file);
  require(SSL_CTX_check_private_key(context), "certificate's key", options.cert_key_file);
  require(SSL_CTX_load_verify_file(context, options.ca_file.c_str()), "certificate authority",
          options.ca_file);
  X509_VERIFY_PARAM* rules = SSL_CTX_get0_param(context);
  // The authority may be an intermediate one, which is then trusted without its root.
  X509_VERIFY_PARAM_set_flags(rules, X509_V_FLAG_PARTIAL_CHAIN);
  X509_VERIFY_PARAM_set_hostflags(rules, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  // To OpenSSL, a leading dot stands for any name in the domain.
  if (peer_name.starts_with('.') || peer_name.find('\0') != std::string::npos ||
      (!peer_name.empty() && peer_name.find_first_not_of(' ') == std::string::npos))
    throw UsageError(fmt::format("--peer-name takes one whole name, not '{}'", peer_name));
  if (!peer_name.empty() && X509_VERIFY_PARAM_set1_ip_asc(rules, peer_name.c_str()) != 1 &&
      X509_VERIFY_PARAM_set1_host(rules, peer_name.data(), peer_name.size()) != 1) {
    throw UsageError(fmt::format("'{}' cannot be a certificate's name", peer_name));
  }
}

TlsSession TlsContext::start(int socket) const {
  TlsSession session(SSL_new(context_.get()), SSL_free);
  using Bio = std::unique_ptr<BIO, decltype(&BIO_free)>;
  Bio writer(BIO_new(quiet_socket_writer()), BIO_free);
  Bio buffer(BIO_new(BIO_f_buffer()), BIO_free);
  if (!session || !writer || !buffer || SSL_set_rfd(session.get(), socket) != 1 ||
      BIO_set_write_buffer_size(buffer.get(), kWriteBufferBytes) != 1) {
    throw ResourceError("cannot start TLS: " + last_reason());
  }
  BIO_set_data(writer.get(), session.get());
  BIO_set_init(writer.get(), 1);
  SSL_set0_wbio(session.get(), BIO_push(buffer.release(), writer.release()));
  if (!lists_guests_ && !guests_.all().empty()) note_guest(session.get(), guests_.all().data());
  if (!server_name_.empty()) SSL_set_tlsext_host_name(session.get(), server_name_.c_str());
  (server_ ? SSL_set_accept_state : SSL_set_connect_state)(session.get());
  return session;
}

std::string TlsContext::explain(const SSL* session) const {
  // A caller has read another caller's hello, or has been told that its own was out of place.
  const int code = ERR_GET_REASON(ERR_peek_error());
  const bool meets_a_caller =
      !server_ && SSL_in_init(session) != 0 &&
      (code == SSL_R_UNEXPECTED_MESSAGE || code == SSL_R_SSLV3_ALERT_UNEXPECTED_MESSAGE);
  std::string reason = last_reason();
  if (const long verdict = SSL_get_verify_result(session); verdict != X509_V_OK) {
    reason += fmt::format(": {}", X509_verify_cert_error_string(verdict));
  }
  return fmt::format(
      "the TLS handshake failed ({}); {}", reason,
      meets_a_caller ? "the peer is a caller too, as when both --connect to a relay. One party must --listen"
                     : advice(session));
}

std::string TlsContext::advice(const SSL* session) const {
  const auto only_for = [](const char* whose, bool servers) {
    return fmt::format(
        "{} is valid only for {}", whose,
        servers ? "servers, as public ones often are. The side that connects needs one that allows "
                  "client authentication (clientAuth), or else a --key"
                : "clients. The side that listens needs one that allows server authentication (serverAuth)");
  };
  X509* own = SSL_CTX_get0_certificate(context_.get());
  if (own != nullptr && (X509_get_extended_key_usage(own) & (XKU_SSL_SERVER | XKU_SSL_CLIENT)) ==
                            (server_ ? XKU_SSL_CLIENT : XKU_SSL_SERVER))
    return only_for("this party's --cert", !server_);
  if (SSL_get_verify_result(session) == X509_V_ERR_INVALID_PURPOSE)
    return only_for("the peer's certificate, or its authority,", server_);
  if (lists_guests_) return "a caller needs a partner's key, or a certificate that names exactly one partner";
  return own == nullptr ? "both parties need the same --key file, and a server with partners must list it"
                        : "check both parties' --cert, --ca and --peer-name, and that a server with partners "
                          "lists the name";
}

}  // namespace dppsi
