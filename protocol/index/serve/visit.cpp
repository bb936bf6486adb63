#include "protocol/index/serve/visit.hpp"

#include <fmt/core.h>

#include <cmath>

namespace dppsi {

Visit::Visit(std::unique_ptr<Connection> connection, const Service& service)
    : service_(service),
      guest_(connection->guest() != nullptr ? std::optional(*connection->guest()) : std::nullopt),
      address_(connection->address),
      talk_(std::move(connection), service.responder.resources.monitor,
            service.responder.resources.options.timeout_seconds) {}

void Visit::begin() {
  set_served(false);
  thread_ = std::jthread([this] { attend(); });
}

void Visit::end() {
  stop_.request_stop();
  talk_.close();
}

void Visit::set_served(bool is_served) {
  moved_before_ = talk_.sent() + talk_.received();
  since_ = Clock::now();
  served_ = is_served;
}

double Visit::pace() const {
  const double seconds = seconds_since(since_);
  return served_ || seconds < 0.5
             ? HUGE_VAL
             : static_cast<double>(talk_.sent() + talk_.received() - moved_before_) / seconds;
}

void Visit::attend() noexcept {
  try {
    try {
      converse();
    } catch (const LostConnection&) {  // NOLINT(bugprone-empty-catch): that is how a receiver leaves
    } catch (const Silence&) {         // NOLINT(bugprone-empty-catch): one that is busy masking calls again
    } catch (const Cancelled&) {       // NOLINT(bugprone-empty-catch): the server has ended the visit
    } catch (const Error& error) {
      refuse(error);
    } catch (const std::exception& error) {
      refuse(ResourceError(std::string("an unexpected failure: ") + error.what()));
    } catch (...) {
      refuse(ResourceError("an unexpected failure"));
    }
  } catch (...) {  // NOLINT(bugprone-empty-catch): the receiver could not be told, and others go on
  }
  talk_.close();
  over_ = true;
}

void Visit::refuse(const Error& error) {
  Responder& responder = service_.responder;
  if (responder.note_refusal(partner(), error, address_))
    responder.warn(fmt::format("refused {}: {}", partner().empty() ? "a receiver" : partner(), error.what()));
  set_served(false);
  if (!sending_) talk_.refuse(error);
}

Partner Visit::terms() const {
  return partner().empty() ? Partner() : service_.terms_of(*guest_);
}

void Visit::converse() {
  const IndexHead& head = service_.index.head();
  talk_.swap_preambles();
  talk_.send(value_bytes(head));
  for (;;) {
    sending_ = false;
    const auto call = talk_.receive<Call>();
    if (call.kind == Call::Kind::query) return answer(call.number);
    if (call.kind == Call::Kind::room) {
      service_.responder.quota.require_room(terms(), call.number);
      return talk_.send(value_bytes(Verdict()));
    }
    if (call.kind != Call::Kind::download || call.number > index_bytes(head.shape))
      throw_violation("a call of an unknown kind, or past the end of the index");
    service_.responder.log.write_some(
        {"download", terms().name, "bytes", index_bytes(head.shape) - call.number});
    talk_.send(value_bytes(Verdict()));
    sending_ = true;
    send_index(call.number);
  }
}

void Visit::send_index(std::uint64_t offset) {
  const IndexFile& index = service_.index;
  Bytes buffer(64 * kKiB);
  while (offset < index_bytes(index.head().shape)) {
    const std::size_t count = index.file().read_at(offset, buffer);
    if (count == 0) throw_cut_short(FileKind::index, index.file().name());
    talk_.send(ByteSpan(buffer).first(count));
    offset += count;
  }
}

// The terms are asked for twice, since a reload may come while the points do.
void Visit::answer(std::uint64_t count) {
  Responder& responder = service_.responder;
  responder.admit(terms(), count);
  talk_.send(value_bytes(Verdict()));
  PointFile request = talk_.receive_points(FileKind::request, {.index = responder.index(), .count = count},
                                           responder.resources.storage);
  set_served(true);
  const PointFile response =
      responder.respond(terms(), std::move(request), "the request", stop_.get_token(),
                        [&](std::uint64_t) { talk_.send(value_bytes(Verdict{Verdict::kWait})); });
  set_served(false);
  talk_.send(value_bytes(Verdict()));
  sending_ = true;
  talk_.send_points(response);
}

}  // namespace dppsi
