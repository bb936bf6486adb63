// The party's side of a link.
#include "protocol/link/link.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

namespace dppsi {
namespace {

using namespace std::chrono_literals;
using Seconds = std::chrono::duration<double>;

// How long to wait for a peer that is not expected: one with no state to resume from, or one that is
// only to be told that the run is over.
constexpr double kGraceSeconds = 10;

Bytes make_frame(Kind kind, std::uint64_t number, ByteSpan payload) {
  Bytes frame;
  frame.reserve(sizeof(FrameHeader) + payload.size());
  append(frame, value_bytes(FrameHeader{kind, static_cast<std::uint32_t>(payload.size()), number}));
  append(frame, payload);
  return frame;
}

}  // namespace

Link::Link(Channel& channel, const Hello& own, std::uint64_t run_ahead, State& state, const Monitor& monitor)
    : channel_(channel),
      state_(state),
      monitor_(monitor),
      timeout_(own.timeout_ms / 1e3),
      resumed_(state.resumed()),
      run_ahead_(run_ahead),
      used_(own.kept),
      own_(own),
      window_(own.window),
      received_(own.kept) {
  server_ = std::async(std::launch::async, [this] { serve(); });
}

Link::~Link() {
  {
    const Lock lock(mutex_);
    ended_ = true;
  }
  // Repeated, since the server may be just about to start another attempt.
  do {
    channel_.close();
  } while (server_.wait_for(10ms) != std::future_status::ready);
}

void Link::check() const {
  const Lock lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
}

void Link::wait_until(Lock& lock, const std::function<bool()>& done) {
  if (done()) return;
  // The peer may be waiting for this acknowledgement in turn.
  lock.unlock();
  acknowledge();
  lock.lock();
  const auto since = Clock::now();
  while (!done()) {
    if (failure_) std::rethrow_exception(failure_);
    if (finished_) throw_violation("a goodbye before the run was over");
    if (ended_) throw PeerError("the peer closed the connection before the run was over");
    watch_silence(since);
    if (progress_.wait_for(lock, 50ms, [&] { return done() || failure_ || ended_; })) continue;
    lock.unlock();
    monitor_.check();
    lock.lock();
  }
}

void Link::watch_silence(Clock::time_point waiting_since) {
  const bool resumable = own_.resumable != 0 || (peer_ && peer_->resumable != 0);
  if (!peer_) {
    if (seconds_since(waiting_since) < timeout_) return;
    throw PeerError(fmt::format("timed out after {:g} s with no {}; check the address, or raise --timeout",
                                timeout_, connected_ ? "hello from the peer" : "connection to the peer"));
  }
  const double silence = seconds_since(last_heard_);
  if (!greeted_) {
    const double patience = resumable ? timeout_ : std::min(timeout_, kGraceSeconds);
    if (silence < patience) return;
    throw PeerError(fmt::format("the connection to the peer was lost, and did not come back in {:g} s; {}",
                                patience,
                                own_.resumable != 0 ? "run the same command again to continue"
                                                    : "with --state, a broken run can be continued"));
  }
  if (silence < timeout_) return;
  if (!resumable || !channel_.reconnects())
    throw PeerError(fmt::format("timed out: the peer has been silent for {:g} s", timeout_));
  channel_.close();
}

Hello Link::wait_for_hello() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return peer_.has_value(); });
  return *peer_;
}

void Link::send(Kind kind, ByteSpan payload) {
  auto frame = std::make_shared<const Bytes>(make_frame(kind, produced_, payload));
  const Lock lock(mutex_);
  if (produced_++ < acknowledged_) return;
  held_bytes_ += frame->size();
  held_.push_back(std::move(frame));
  writable_.notify_one();
}

void Link::skip(std::uint64_t messages) {
  const Lock lock(mutex_);
  produced_ += messages;
}

std::uint64_t Link::acknowledged() const {
  const Lock lock(mutex_);
  return acknowledged_;
}

void Link::assume_all_delivered() {
  const Lock lock(mutex_);
  acknowledged_ = std::numeric_limits<std::uint64_t>::max();
}

Link::Readiness Link::wait(bool or_room) {
  const std::uint64_t to_replay = state_.journal_count() - std::min(taken_, state_.journal_count());
  Lock lock(mutex_);
  wait_until(lock, [&] { return to_replay > 0 || !inbox_.empty() || (or_room && has_room()); });
  return {to_replay > 0 ? to_replay : inbox_.size(), has_room()};
}

void Link::wait_for_room() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return has_room(); });
}

Message Link::receive(Kind expected) {
  std::optional<Message> message = state_.replay();
  if (!message) {
    Lock lock(mutex_);
    wait_until(lock, [this] { return !inbox_.empty(); });
    message = std::move(inbox_.front());
    inbox_.pop_front();
    inbox_bytes_ -= sizeof(FrameHeader) + message->payload.size();
    unacknowledged_bytes_ += sizeof(FrameHeader) + message->payload.size();
  }
  ++taken_;
  if (message->kind != expected) throw_violation("a message of the wrong kind, out of order");
  return std::move(*message);
}

// Each acknowledgement of a durable run costs a sync, so they are batched.
void Link::keep(const Message& message, ByteSpan outcome) {
  if (message.replayed) return;
  state_.keep(message.kind, outcome);
  if (++used_ < taken_) return;
  if (unacknowledged_bytes_ >= kLeastWindow || seconds_since(last_acknowledged_) > 0.25) acknowledge();
}

void Link::acknowledge() {
  if (own_.kept == used_) return;
  state_.sync();
  unacknowledged_bytes_ = 0;
  last_acknowledged_ = Clock::now();
  const Lock lock(mutex_);
  own_.kept = used_;
  writable_.notify_one();
}

void Link::wait_until_delivered() {
  Lock lock(mutex_);
  wait_until(lock, [this] { return acknowledged_ >= produced_; });
}

// Waits for the peer to hang up, since closing first could discard the frame on its way.
void Link::close_with(Kind kind, std::uint64_t number, const std::string& text) {
  Lock lock(mutex_);
  if (last_words_.empty()) last_words_ = make_frame(kind, number, range_bytes(text));
  ended_ = true;
  writable_.notify_one();
  progress_.wait_for(lock, 1s, [this] { return !connected_; });
}

void Link::say_goodbye() {
  close_with(Kind::bye, 0, "");
}

bool Link::wait_for_goodbye() {
  acknowledge();
  Lock lock(mutex_);
  progress_.wait_for(lock, Seconds(std::min(timeout_, kGraceSeconds)), [this] { return ended_ || failure_; });
  return finished_;
}

void Link::abort(Status status, const std::string& reason, bool find_peer) noexcept {
  if (find_peer) {
    Lock lock(mutex_);
    progress_.wait_for(lock, Seconds(std::min(timeout_, kGraceSeconds)),
                       [this] { return greeted_ || ended_ || failure_; });
  }
  close_with(Kind::abort, static_cast<std::uint64_t>(status), reason);
}

Link::Traffic Link::traffic() const {
  const Lock lock(mutex_);
  return traffic_;
}

}  // namespace dppsi
