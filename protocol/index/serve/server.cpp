// Serves an index to many receivers at once: lets them in, and reads its settings again when asked to.
#include <fmt/core.h>

#include "host/net/acceptor.hpp"
#include "protocol/index/serve/connection_slots.hpp"
#include "protocol/index/serve/metrics.hpp"

namespace dppsi {
namespace {

// Who may call: all that a reload replaces, as one.
struct Admission {
  Admission(const NetworkOptions& network, const std::string& partners_file) {
    if (network.listen.empty()) throw UsageError("serving an index needs --listen");
    const bool secure = check_network_options(network);
    if (partners_file.empty()) {
      if (secure) tls = std::make_shared<TlsContext>(network, network.peer_name);
      return;
    }
    if (!network.key_file.empty() || !network.peer_name.empty())
      throw UsageError("--partners lists every key and name, so it cannot go with --key or --peer-name");
    partners = read_partners(partners_file);
    for (const Partner& partner : partners) {
      if (!partner.key && !secure)
        throw UsageError(fmt::format(
            "{}: '{}' is known by its certificate, so the server needs --cert, --cert-key and --ca",
            partners_file, partner.name));
    }
    tls = std::make_shared<TlsContext>(network, std::vector<Guest>(partners.begin(), partners.end()));
  }

  std::vector<Partner> partners;
  std::shared_ptr<const TlsContext> tls;
};

class Server {
 public:
  Server(const std::string& index, const NetworkOptions& network, const AnswerOptions& options)
      : network_(network),
        options_(options),
        admission_(network, options.partners),
        responder_(options,
                   {index, network.key_file, network.cert_file, network.cert_key_file, network.ca_file}),
        index_(index, responder_.resources.workers),
        endpoint_(network.listen, true, !admission_.tls && !network.insecure),
        // A connection's thread and buffers take about a quarter of a MiB.
        slots_(std::clamp<std::uint64_t>(responder_.resources.memory.link_window / (256 * kKiB), 32, 128)) {
    if (index_.head().digest != responder_.index()) {
      throw FileError(fmt::format("{} is the secret of another index, {}, and {} is index {}", options.secret,
                                  short_name(responder_.index()), index, short_name(index_.head().digest)));
    }
    if (!responder_.fits(index_.head()))
      throw FileError(fmt::format("the secret in {} does not fit {}, which was built with another",
                                  options.secret, index));
    if (!options.metrics.empty())
      pages_.emplace(options.metrics, [this](const std::string& path) { return page_at(path); });
    acceptor_.on_refusal = [this](const std::string& reason, const std::string& address) {
      responder_.log.write_some({.name = "refused", .reason = reason, .address = address}, true);
    };
    adopt(Admission(admission_));
  }

  AnswerReport run() {
    using std::chrono::milliseconds;
    std::atomic<bool> stopped = false;
    const std::stop_callback stopper(options_.run.stop, [&] { stopped = true; });
    responder_.log.write({"start"});
    if (!stopped && options_.on_serving) options_.on_serving(info_of(index_.head()));
    if (!stopped) responder_.resources.monitor.begin("serve");
    for (Clock::time_point asked; !stopped;) {
      std::unique_ptr<Connection> connection =
          acceptor_.admit(stopped, milliseconds(slots_.arrange() ? 2 : 20));
      end_if_engine_failed();
      if (connection) slots_.add(std::move(connection), service_);
      for (const std::string& refusal : acceptor_.take_refusals())
        responder_.warn("turned a caller away: " + refusal);
      if (!options_.should_reload || seconds_since(asked) < 0.02) continue;
      asked = Clock::now();
      if (options_.should_reload()) reload();
    }
    slots_.clear();
    responder_.log.tell_skipped();
    responder_.log.write({"stop"});
    return responder_.report();
  }

 private:
  // The receiver whose request failed gets a moment to hear why. A service manager then starts the server
  // again.
  void end_if_engine_failed() {
    try {
      responder_.require_engine();
    } catch (const Error& error) {
      std::this_thread::sleep_for(std::chrono::milliseconds(200));
      slots_.clear();
      responder_.log.write({.name = "stop", .reason = error.what()});
      throw;
    }
  }

  void adopt(const Admission& next) {
    if (!options_.partners.empty()) {
      responder_.quota.list(next.partners);
      if (next.partners.empty()) responder_.warn(options_.partners + " lists no partner, so nobody can call");
    }
    acceptor_.use(next.tls);
    slots_.end_if([&](const Visit& visit) { return visit.guest() && !next.tls->knows(*visit.guest()); });
    const std::lock_guard lock(mutex_);
    admission_ = next;
  }

  // It needs nothing but the file's own text, so no other failure can keep a partner from being cut off.
  void revoke() {
    if (options_.partners.empty()) return;
    Revocation revocation = revocation_by(options_.partners, admission_.partners);
    {
      const std::lock_guard lock(mutex_);
      admission_.partners = std::move(revocation.left);
    }
    slots_.end_if([&](const Visit& visit) { return revocation.reasons.contains(visit.partner()); });
    for (const auto& [name, reason] : revocation.reasons)
      responder_.log.write({.name = "revoked", .partner = name, .reason = reason});
  }

  void reload() {
    std::string failures;
    const auto attempt = [&](const char* kept, const std::function<void()>& step) {
      try {
        step();
      } catch (const Error& error) {
        responder_.log.write({.name = "reload_failed", .reason = error.what()});
        responder_.warn(fmt::format("kept the old {}: {}", kept, error.what()));
        failures += (failures.empty() ? "" : "; ") + std::string(error.what());
      }
    };
    responder_.log.tell_skipped();
    attempt("log", [this] { responder_.log.reopen(); });
    attempt("settings", [this] {
      revoke();
      adopt(Admission(network_, options_.partners));
      responder_.log.write({"reload", "", "partners", admission_.partners.size()});
    });
    if (options_.on_reload) options_.on_reload(failures);
  }

  Partner terms_of(const Guest& guest) const {
    const std::lock_guard lock(mutex_);
    const Partner* partner = find_partner(admission_.partners, guest.name);
    if (partner == nullptr || !partner->has_the_proof_of(guest))
      throw PeerError("the partner is no longer listed");
    return *partner;
  }

  Page page_at(const std::string& path) {
    if (path == "/metrics")
      return metrics_page(
          {hex_of(responder_.index()), responder_.log.counts(), slots_.taken(), responder_.quota.report()});
    if (path != "/health" && path != "/healthz") return {404, "there are /metrics and /health\n"};
    index_.require_unchanged();
    responder_.require_engine();
    responder_.quota.require_working();
    return {200, "ok\n"};
  }

  const NetworkOptions& network_;
  const AnswerOptions& options_;
  mutable std::mutex mutex_;
  Admission admission_;
  Responder responder_;
  const IndexFile index_;
  const Service service_{responder_, index_, [this](const Guest& guest) { return terms_of(guest); }};
  TcpEndpoint endpoint_;
  Acceptor acceptor_{endpoint_};
  ConnectionSlots slots_;
  std::optional<PageServer> pages_;
};

}  // namespace

AnswerReport serve_index(const std::string& index, const NetworkOptions& network,
                         const AnswerOptions& options) {
  if (!options.partner.empty()) throw UsageError("--partner is for a request that came as a file");
  return Server(index, network, options).run();
}

}  // namespace dppsi
