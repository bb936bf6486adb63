// The party's side of a link.
#include "protocol/link/link.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "host/net/network_channel.hpp"

namespace dppsi {
namespace {

using namespace std::chrono_literals;
using Seconds = std::chrono::duration<double>;

}  // namespace

// Earlier releases take the opening for that of a further connection that came too late, and ignore it.
void call_off_run(Channel& channel, Status status, const std::string& reason) {
  std::future<void> call = std::async(std::launch::async, [&, start = Clock::now()] {
    while (!channel.connect()) {
      if (seconds_since(start) > 1) return;
    }
    Bytes words = copy_of(value_bytes(Join()));
    append(words, value_bytes(FrameHeader{Kind::abort, static_cast<std::uint32_t>(reason.size()),
                                          static_cast<std::uint64_t>(status)}));
    append(words, range_bytes(reason));
    channel.send(std::as_bytes(std::span(words)));
    // Closing first could discard the words on their way.
    while (channel.receive(std::as_writable_bytes(std::span(words))) > 0) continue;
  });
  for (auto patience = 1000ms; call.wait_for(patience) != std::future_status::ready; patience = 10ms)
    channel.close();
}

Link::Link(Channel& channel, const Hello& own, const ModesBytes& modes, LinkRules rules, Journal& journal,
           Monitor& monitor)
    : rules_(std::move(rules)),
      journal_(journal),
      monitor_(monitor),
      timeout_(own.timeout_ms / 1e3),
      earlier_peer_(journal.earlier_peer()),
      run_ahead_(rules_.run_ahead),
      counts_{own.kept},
      holds_on_(timeout_ != RunOptions().timeout_seconds),
      said_{own, {.modes = modes}},
      window_(own.window),
      inbox_(own.kept),
      connections_(channel, monitor) {
  if (const std::optional<unsigned> wanted = connections_.wanted()) {
    // A connection's threads and buffers take about half a MiB.
    said_.own_extras.most_connections = std::min<std::uint64_t>(own.window / (256 * kKiB), kMostConnections);
    said_.own_extras.connections_wanted = *wanted;
  }
  connections_.start(as_user());
}

Link::~Link() {
  const Lock lock(mutex_);
  ended_ = true;
}

void Link::check() const {
  const Lock lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
}

void Link::require_intact() const {
  const Lock lock(mutex_);
  if (is_damaged_) throw_damaged_message();
}

void Link::wait_until(Lock& lock, const std::function<bool()>& done) {
  if (done()) return;
  // The peer may be waiting for this acknowledgement in turn.
  lock.unlock();
  acknowledge();
  lock.lock();
  const auto since = Clock::now();
  while (!done()) {
    watch_peer(since);
    if (progress_.wait_for(lock, 50ms, [&] { return done() || failure_ || ended_; })) continue;
    lock.unlock();
    monitor_.check();
    lock.lock();
  }
}

void Link::check_peer_is_alive(const Standing& last) {
  const Lock lock(mutex_);
  if (last.replays || (inbox_.ready() == last.ready && outbox_.acknowledged() == last.acknowledged))
    watch_peer(Clock::now());
}

void Link::watch_peer(Clock::time_point waiting_since) {
  if (failure_) std::rethrow_exception(failure_);
  if (finished_) throw_violation("a goodbye before the run was over");
  if (ended_) throw PeerError("the peer closed the connection before the run was over");
  const bool resumable = said_.own.resumable != 0 || (said_.peer && said_.peer->resumable != 0);
  if (!said_.peer) {
    if (seconds_since(waiting_since) < timeout_) return;
    throw PeerError(fmt::format("timed out after {:g} s with no {}; {}", timeout_,
                                phase_ == Phase::down ? "connection to the peer" : "hello from the peer",
                                connections_.why_unmet()));
  }
  const auto may_reconnect = [&] { return resumable && connections_.reconnect(); };
  if (stalled_since_ && seconds_since(*stalled_since_) >= timeout_ &&
      (phase_ == Phase::greeted || seconds_since(lost_at_) < timeout_ / 2)) {
    if (lacks_a_new_message() && may_reconnect()) return connections_.cut();
    throw PeerError(fmt::format("timed out after {:g} s with no progress: {}; {}", timeout_,
                                lacks_a_message_
                                    ? "a message that the peer sent was lost on the way"
                                    : "the connection was cut again and again, as by a proxy or a firewall",
                                rules_.advice));
  }
  if (phase_ != Phase::greeted) {
    const double patience = resumable || holds_on_ ? timeout_ : std::min(timeout_, kGraceSeconds);
    if (seconds_since(lost_at_) < patience) return;
    throw PeerError(fmt::format("the connection to the peer was lost, and did not come back in {:g} s; {}",
                                patience, rules_.advice));
  }
  // One silent connection is enough: it may hold the message that the party waits for.
  if (!connections_.any_is_silent(timeout_)) return;
  if (!may_reconnect())
    throw PeerError(fmt::format("timed out: the peer has been silent for {:g} s", timeout_));
  connections_.cut();
}

Hello Link::wait_for_hello() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return said_.peer.has_value(); });
  return *said_.peer;
}

ModesBytes Link::wait_for_extras() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return said_.peer_extras.has_value(); });
  return said_.peer_extras->modes;
}

void Link::listen_for_disagreement() {
  Lock lock(mutex_);
  progress_.wait_for(lock, Seconds(std::min(timeout_, 2.0)),
                     [this] { return said_.peer || ended_ || failure_; });
  if (!said_.peer && failure_) std::rethrow_exception(failure_);
}

std::optional<ModesBytes> Link::peer_modes() const {
  const Lock lock(mutex_);
  return said_.peer_modes;
}

Outbox::Frame Link::make_frame(Kind kind, std::uint64_t number, ByteSpan payload) {
  auto frame = std::make_shared<Bytes>(spares.take(sizeof(FrameHeader) + payload.size()));
  store(frame->data(), FrameHeader{kind, static_cast<std::uint32_t>(payload.size()), number});
  std::ranges::copy(payload, frame->begin() + sizeof(FrameHeader));
  return frame;
}

std::uint64_t Link::set_aside(std::uint64_t messages) {
  return std::exchange(counts_.numbered, counts_.numbered + messages);
}

void Link::send_as(std::uint64_t number, Kind kind, ByteSpan payload) {
  Outbox::Frame frame = make_frame(kind, number, payload);
  Lock lock(mutex_);
  outbox_.put(number, std::move(frame));
  const bool writable = outbox_.has_next(window_);
  lock.unlock();
  if (writable) writable_.notify_one();
}

void Link::wait_for_room() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return outbox_.bytes() < std::min(window_.load(), run_ahead_.load()); });
}

void Link::assume_all_delivered() {
  const Lock lock(mutex_);
  outbox_.acknowledge(std::numeric_limits<std::uint64_t>::max());
}

Link::Standing Link::standing() const {
  const std::uint64_t to_replay =
      journal_.journal_count() - std::min(counts_.taken, journal_.journal_count());
  const Lock lock(mutex_);
  return {to_replay > 0 ? to_replay : inbox_.ready(), to_replay > 0, outbox_.acknowledged(), window_,
          std::min(window_.load(), run_ahead_.load())};
}

void Link::wake_with(std::function<void()> wake) {
  const Lock lock(mutex_);
  wake_ = std::move(wake);
}

void Link::wake_at(std::uint64_t messages) {
  const Lock lock(mutex_);
  wake_at_ = messages;
  if (wake_ && inbox_.ready() >= messages) wake_();
}

Message Link::receive(Kind expected) {
  std::optional<Message> message = journal_.replay();
  if (!message) {
    Lock lock(mutex_);
    wait_until(lock, [this] { return inbox_.ready() > 0; });
    message = inbox_.take();
  }
  ++counts_.taken;
  if (message->kind != expected) throw_violation("a message of the wrong kind, out of order");
  return std::move(*message);
}

void Link::keep(const Message& message, ByteSpan outcome) {
  if (message.replayed) return;
  Bytes entry;
  journal_.seal(message.kind, message.number, outcome, entry);
  journal_.keep(entry);
  ++counts_.used;
  counts_.unacknowledged_bytes += sizeof(FrameHeader) + message.payload.size();
  acknowledge_if_due();
}

void Link::keep_sealed(std::uint64_t messages, std::uint64_t frame_bytes, ByteSpan sealed_entries) {
  journal_.keep(sealed_entries);
  counts_.used += messages;
  counts_.unacknowledged_bytes += messages * frame_bytes;
}

// Each acknowledgement of a durable run costs a sync, so they are batched.
void Link::acknowledge_if_due() {
  if (counts_.unacknowledged_bytes >= std::min(kMiB, window_ / 4) ||
      seconds_since(counts_.last_acknowledged) > 0.25)
    acknowledge();
}

void Link::acknowledge() {
  if (said_.own.kept == counts_.used) return;
  journal_.sync();
  counts_.unacknowledged_bytes = 0;
  counts_.last_acknowledged = Clock::now();
  const Lock lock(mutex_);
  said_.own.kept = counts_.used;
  writable_.notify_one();
}

void Link::wait_until_delivered() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return outbox_.acknowledged() >= counts_.numbered; });
  lock.unlock();
  require_intact();
}

// Waits for the peer to hang up, since closing first could discard the frame on its way.
void Link::close_with(Kind kind, std::uint64_t number, const std::string& text) {
  Lock lock(mutex_);
  if (!last_words_) last_words_ = make_frame(kind, number, range_bytes(text));
  ended_ = true;
  writable_.notify_all();
  progress_.wait_for(lock, 1s, [this] { return phase_ == Phase::down; });
}

void Link::say_goodbye() {
  close_with(Kind::bye, 0, "");
}

bool Link::wait_for_goodbye() {
  require_intact();
  acknowledge();
  Lock lock(mutex_);
  progress_.wait_for(lock, Seconds(std::min(timeout_, kGraceSeconds)), [this] { return ended_ || failure_; });
  return finished_;
}

void Link::abort(Status status, const std::string& reason, double seconds_to_meet) noexcept {
  if (Lock lock(mutex_); !said_.peer) {
    progress_.wait_for(lock, Seconds(std::min(timeout_, seconds_to_meet)),
                       [this] { return phase_ == Phase::greeted || ended_ || failure_; });
  }
  close_with(Kind::abort, static_cast<std::uint64_t>(status), reason);
}

Link::Traffic Link::traffic() const {
  const Lock lock(mutex_);
  Traffic traffic = traffic_;
  traffic.most_connections = connections_.most_at_once();
  return traffic;
}

}  // namespace dppsi
