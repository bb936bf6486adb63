// The connections' side of a link: frames in and out.
#include <algorithm>
#include <utility>

#include "host/random/random.hpp"
#include "protocol/link/link.hpp"

#include "host/random/sha256.hpp"

namespace dppsi {
namespace {

// It covers the terms too, since a result rests on them as on the messages.
Digest digest_of_frame(const TermsBytes& terms, const FrameHeader& header, ByteSpan payload) {
  Bytes start = copy_of(terms);
  append(start, value_bytes(header));
  return ShortHasher(start)(payload);
}

}  // namespace

void Link::fail(const std::exception_ptr& error) {
  const Lock lock(mutex_);
  if (!failure_) failure_ = error;
  progress_.notify_all();
  if (wake_) wake_();
}

Connections::User Link::as_user() {
  const auto change = [this](auto action) {
    return [this, action] {
      const Lock lock(mutex_);
      action();
      writable_.notify_all();
      progress_.notify_all();
    };
  };
  return {.wants_connection =
              [this] {
                const Lock lock(mutex_);
                return !ended_ && !failure_;
              },
          .connected = change([this] {
            said_.own_extras.token = load<RunId>(Key::random().bytes().data());
            outbox_.rewind();
            inbox_.drop_overtakers();
            phase_ = Phase::connected;
          }),
          .read = [this](ChannelReader& reader, bool is_first) { read_frames(reader, is_first); },
          .write = [this](Channel& channel, bool is_first) { write_frames(channel, is_first); },
          .dropped = change([this] {
            if (std::exchange(phase_, Phase::down) == Phase::greeted) lost_at_ = Clock::now();
            // A stalled connection may have held the message, so the next gets a whole timeout to bring it.
            if (!lacks_a_new_message()) return;
            last_lacked_ = inbox_.arrived();
            note_progress(0);
          }),
          .failed = [this](const std::exception_ptr& error) { fail(error); },
          .ended = change([this] { ended_ = true; })};
}

void Link::read_frames(ChannelReader& reader, bool is_first) {
  FrameHeader header{};
  Bytes payload;
  Bytes digest;
  try {
    if (is_first) {
      const auto preamble = reader.read<Preamble>();
      if (preamble.magic == Join().preamble.magic) return accept_call_off(reader);
      rules_.check_preamble(preamble);
      accept_hello(reader.read<Hello>());
    }
    for (bool follows_hello = is_first;; follows_hello = false) {
      header = reader.read<FrameHeader>();
      check_header(header, rules_.last_kind);
      payload = spares.take(header.size);
      reader.read(payload);
      if (header.kind == Kind::abort || header.kind == Kind::bye) break;
      if (follows_hello && header.kind == Kind::ack) accept_extras(payload);
      if (header.kind != Kind::ack && !digest.empty())
        check_digest(std::exchange(digest, {}), header, payload);
      if (header.kind == Kind::ack && payload.size() == sizeof(Digest) && !follows_hello) digest = payload;
      accept_frame(header, std::exchange(payload, {}));
    }
  } catch (const Error&) {
    // The connection stays open, so that the party can tell the peer what was wrong.
    fail(std::current_exception());
    reader.discard_all();
  }
  if (header.kind == Kind::abort) throw_abort(header.number, payload);
  const Lock lock(mutex_);
  finished_ = true;
  ended_ = true;
}

// Any other such opening was meant to join connections that have since been lost. A run that has begun waits
// on.
void Link::accept_call_off(ChannelReader& reader) {
  if (reader.read<RunId>() != RunId{}) return;
  const auto header = reader.read<FrameHeader>();
  check_header(header, rules_.last_kind);
  Bytes reason(header.size);
  reader.read(reason);
  try {
    if (const Lock lock(mutex_); !said_.peer && !earlier_peer_) throw_abort(header.number, reason);
  } catch (const Error&) {
    fail(std::current_exception());
  }
}

// The protocol's own checks say more, so they come first, unless the message would be kept for a later run.
void Link::check_digest(ByteSpan digest, const FrameHeader& header, ByteSpan payload) {
  Lock lock(mutex_);
  const TermsBytes terms = said_.peer->terms;
  lock.unlock();
  if (std::ranges::equal(digest, digest_of_frame(terms, header, payload))) return;
  lock.lock();
  is_damaged_ = true;
  if (said_.own.resumable != 0) throw_damaged_message();
}

void Link::note_progress(std::uint64_t peer_has_written) {
  lacks_a_message_ = peer_has_written > inbox_.arrived();
  stalled_since_ = lacks_a_message_ ? std::optional(stalled_since_.value_or(Clock::now())) : std::nullopt;
}

void Link::accept_hello(const Hello& peer) {
  const Lock lock(mutex_);
  if (peer.window < kLeastWindow || peer.run == RunId{})
    throw_violation("a hello with settings out of range");
  rules_.check_hello(said_.own, peer);
  if ((said_.peer && peer.terms != said_.peer->terms) || (earlier_peer_ && peer.terms != *earlier_peer_)) {
    throw PrivacyError("the settings of one party have changed since the run began");
  }
  if (said_.peer && peer.kept < outbox_.acknowledged() && !ended_) {
    throw PeerError(
        "one party has lost part of its state; run the same commands again, with the same --state, to "
        "continue");
  }
  accept_ack(peer.kept);
  if (said_.peer && !stalled_since_) stalled_since_ = Clock::now();
  said_.peer = peer;
  said_.peer_extras.reset();
  said_.own.peer_run = peer.run;
  window_ = std::min(said_.own.window, peer.window);
  phase_ = Phase::greeted;
  ++traffic_.hellos;
  traffic_.received += sizeof(Preamble) + sizeof(Hello);
  writable_.notify_all();
  progress_.notify_all();
}

void Link::accept_extras(ByteSpan payload) {
  if (payload.size() < sizeof(Extras)) return;
  const Lock lock(mutex_);
  const auto peer = load<Extras>(payload.data());
  rules_.check_modes(peer.modes);
  said_.peer_extras = peer;
  const auto [fewer, more] = std::minmax(said_.own_extras.connections_wanted, peer.connections_wanted);
  const unsigned count =
      std::min({fewer != 0 ? fewer : more, said_.own_extras.most_connections, peer.most_connections});
  connections_.widen(count, {.token = peer.token}, {.token = said_.own_extras.token});
}

// A restarted party may hear of messages that it has yet to make again. One that had not yet bound its
// state can only have sent its sizes.
void Link::accept_ack(std::uint64_t count) {
  if (!earlier_peer_ && count > std::max<std::uint64_t>(outbox_.end(), 1))
    throw_violation("an acknowledgement of messages that were never sent");
  if (count > outbox_.acknowledged()) note_progress(0);
  outbox_.acknowledge(count);
}

void Link::accept_frame(const FrameHeader& header, Bytes payload) {
  const Lock lock(mutex_);
  if (header.kind == Kind::ack) {
    accept_ack(header.number);
    // A heartbeat shows that the peer has nothing more to send. Earlier releases give no count.
    if (payload.size() <= sizeof(std::uint64_t))
      note_progress(payload.size() == sizeof(std::uint64_t) ? load<std::uint64_t>(payload.data()) : 0);
    if (outbox_.has_next(window_)) writable_.notify_one();
  } else {
    rules_.check_modes(said_.peer_extras ? std::optional(said_.peer_extras->modes) : std::nullopt);
    said_.peer_modes = said_.peer_extras.value_or(Extras()).modes;
    traffic_.received += sizeof header + payload.size();
    const std::uint64_t before = inbox_.arrived();
    inbox_.put({header.kind, header.number, std::move(payload)}, window_, connections_.count() > 1);
    if (inbox_.arrived() > before) note_progress(0);
  }
  if (wake_ && (header.kind == Kind::ack || inbox_.ready() >= wake_at_)) wake_();
  progress_.notify_all();
}

void Link::write_frames(Channel& channel, bool is_first) {
  Lock lock(mutex_);
  Clock::time_point last_written = Clock::now();
  const auto write = [&](ByteSpan bytes) {
    lock.unlock();
    channel.send(std::as_bytes(bytes));
    last_written = Clock::now();
    lock.lock();
  };
  if (is_first) {
    Bytes opening = copy_of(value_bytes(Preamble()));
    append(opening, value_bytes(said_.own));
    traffic_.sent += opening.size();
    append(opening, *make_frame(Kind::ack, announced_ = said_.own.kept, value_bytes(said_.own_extras)));
    write(opening);
  }
  const auto has_frame = [this] { return phase_ == Phase::greeted && outbox_.has_next(window_); };
  while (phase_ != Phase::down) {
    const std::uint32_t timeout_ms =
        said_.peer ? std::min(said_.own.timeout_ms, said_.peer->timeout_ms) : said_.own.timeout_ms;
    const std::chrono::milliseconds heartbeat(std::clamp<std::uint32_t>(timeout_ms / 4, 10, 5000));
    const Phase before = phase_;
    writable_.wait_until(lock, last_written + heartbeat, [&] {
      return phase_ != before || last_words_ || announced_ != said_.own.kept || has_frame();
    });
    if (phase_ == Phase::down || (last_words_ && !is_first)) break;
    if (last_words_) return write(*last_words_);
    if (announced_ != said_.own.kept || !has_frame()) {
      announced_ = said_.own.kept;
      write(*make_frame(Kind::ack, announced_, value_bytes(outbox_.written())));
    } else {
      const Outbox::Frame frame = outbox_.next();
      traffic_.sent += frame->size();
      if (has_frame()) writable_.notify_one();
      if (connections_.is_plain()) {
        const std::uint64_t kept = announced_;
        lock.unlock();
        const Digest digest = digest_of_frame(said_.own.terms, load<FrameHeader>(frame->data()),
                                              ByteSpan(*frame).subspan(sizeof(FrameHeader)));
        lock.lock();
        write(*make_frame(Kind::ack, kept, digest));
      }
      write(*frame);
    }
  }
}

}  // namespace dppsi
