// The threads of a link: one connects and reads, and one writes.
#include <algorithm>
#include <thread>
#include <utility>

#include "protocol/link/link.hpp"

namespace dppsi {
namespace {

using namespace std::chrono_literals;

struct ConnectionLost {};

}  // namespace

// Buffers the channel, and notes each sign of life.
class Link::Reader {
 public:
  explicit Reader(Link& link) : link_(link) {}

  void read(std::span<std::uint8_t> out) {
    while (!out.empty()) {
      if (ready_.empty() && out.size() >= kDirectBytes) {
        out = out.subspan(receive(out));
        continue;
      }
      if (ready_.empty()) fill();
      const std::size_t count = std::min(out.size(), ready_.size());
      std::memcpy(out.data(), ready_.data(), count);
      out = out.subspan(count);
      ready_ = ready_.subspan(count);
    }
  }

  template <class T>
  T read() {
    std::array<std::uint8_t, sizeof(T)> bytes;
    read(bytes);
    return load<T>(bytes.data());
  }

  void fill() { ready_ = ByteSpan(buffer_).first(receive(buffer_)); }

 private:
  // Headers and short messages are buffered, and the bulk of a long one goes straight to its place.
  static constexpr std::size_t kDirectBytes = 4 * kKiB;

  std::size_t receive(std::span<std::uint8_t> out) {
    std::size_t count = 0;
    try {
      count = link_.channel_.receive(std::as_writable_bytes(out));
    } catch (...) {
      throw ConnectionLost();
    }
    if (count == 0) throw ConnectionLost();
    const Lock lock(link_.mutex_);
    link_.last_heard_ = Clock::now();
    return std::min(count, out.size());
  }

  Link& link_;
  Bytes buffer_ = Bytes(kDirectBytes);
  ByteSpan ready_;
};

void Link::fail(const std::exception_ptr& error) {
  const Lock lock(mutex_);
  if (!failure_) failure_ = error;
  progress_.notify_all();
}

void Link::serve() {
  const auto may_connect = [this] {
    const Lock lock(mutex_);
    return !ended_ && !failure_;
  };
  try {
    while (may_connect()) {
      const bool connected = channel_.connect();
      if (connected) serve_connection();
      if (connected && !channel_.reconnects()) break;
      // A proxy whose far end is down accepts and hangs up at once, and must not be hammered.
      if (may_connect()) std::this_thread::sleep_for(connected ? 50ms : 5ms);
    }
  } catch (...) {
    fail(std::current_exception());
  }
  const Lock lock(mutex_);
  ended_ = true;
  progress_.notify_all();
}

void Link::serve_connection() {
  {
    const Lock lock(mutex_);
    connected_ = true;
    written_ = 0;
    written_bytes_ = 0;
  }
  std::thread writer([this] { write_connection(); });
  try {
    read_connection();
  } catch (const ConnectionLost&) {  // NOLINT(bugprone-empty-catch)
    // Whether that ends the run is for the party's thread to say, when it next needs the peer.
  } catch (...) {
    fail(std::current_exception());
  }
  channel_.close();
  {
    const Lock lock(mutex_);
    if (greeted_) last_heard_ = Clock::now();
    connected_ = false;
    greeted_ = false;
    writable_.notify_one();
    progress_.notify_all();
  }
  writer.join();
}

void Link::read_connection() {
  Reader reader(*this);
  FrameHeader header{};
  Bytes payload;
  try {
    check_preamble(reader.read<Preamble>());
    accept_hello(reader.read<Hello>());
    for (;;) {
      header = reader.read<FrameHeader>();
      check_header(header);
      payload.resize(header.size);
      reader.read(payload);
      if (header.kind == Kind::abort || header.kind == Kind::bye) break;
      accept_frame(header, std::exchange(payload, {}));
    }
  } catch (const Error&) {
    // The connection stays open, so that the party can tell the peer what was wrong.
    fail(std::current_exception());
    for (;;) reader.fill();
  }
  if (header.kind == Kind::abort) throw_abort(header.number, payload);
  const Lock lock(mutex_);
  finished_ = true;
  ended_ = true;
}

void Link::accept_hello(const Hello& peer) {
  const Lock lock(mutex_);
  check_hello(own_, peer);
  if ((peer_ && peer.terms != peer_->terms) || (resumed_ && peer.terms != state_.record().peer_terms)) {
    throw PrivacyError("the settings of one party have changed since the run began");
  }
  if (peer_ && peer.kept < acknowledged_ && !ended_) {
    throw PeerError("one party has lost part of its state; run the same commands again to continue");
  }
  accept_ack(peer.kept);
  peer_ = peer;
  own_.peer_run = peer.run;
  window_ = std::min(own_.window, peer.window);
  greeted_ = true;
  ++traffic_.connections;
  traffic_.received += sizeof(Preamble) + sizeof(Hello);
  writable_.notify_one();
  progress_.notify_all();
}

// A restarted party may hear of messages that it has yet to make again. One that had not yet bound its
// state can only have sent its sizes.
void Link::accept_ack(std::uint64_t count) {
  if (!resumed_ && count > std::max<std::uint64_t>(produced_, 1))
    throw_violation("an acknowledgement of messages that were never sent");
  for (; acknowledged_ < count && !held_.empty(); ++acknowledged_) {
    held_bytes_ -= held_.front()->size();
    if (written_ > 0) {
      --written_;
      written_bytes_ -= held_.front()->size();
    }
    held_.pop_front();
  }
  acknowledged_ = std::max(acknowledged_, count);
}

void Link::accept_frame(const FrameHeader& header, Bytes payload) {
  const Lock lock(mutex_);
  if (header.kind == Kind::ack) {
    accept_ack(header.number);
    writable_.notify_one();
  } else {
    traffic_.received += sizeof header + payload.size();
    if (header.number < received_) return;
    if (header.number > received_++) throw_violation("a message is numbered out of order");
    inbox_bytes_ += sizeof header + payload.size();
    if (inbox_bytes_ > window_) throw_violation("more data than the agreed window");
    inbox_.push_back({header.kind, std::move(payload)});
  }
  progress_.notify_all();
}

void Link::write_connection() {
  Lock lock(mutex_);
  const auto write = [&](ByteSpan bytes) {
    lock.unlock();
    channel_.send(std::as_bytes(bytes));
    lock.lock();
  };
  try {
    Bytes opening = copy_of(value_bytes(Preamble()));
    append(opening, value_bytes(own_));
    std::uint64_t announced = own_.kept;
    traffic_.sent += opening.size();
    write(opening);

    const auto frame_fits = [this] {
      return greeted_ && written_ < held_.size() && written_bytes_ + held_[written_]->size() <= window_;
    };
    while (connected_) {
      const std::uint32_t timeout_ms = peer_ ? std::min(own_.timeout_ms, peer_->timeout_ms) : own_.timeout_ms;
      const std::chrono::milliseconds heartbeat(std::clamp<std::uint32_t>(timeout_ms / 4, 10, 5000));
      const bool was_greeted = greeted_;
      writable_.wait_for(lock, heartbeat, [&] {
        return !connected_ || greeted_ != was_greeted || !last_words_.empty() || announced != own_.kept ||
               frame_fits();
      });
      if (!connected_) break;
      if (!last_words_.empty()) return write(Bytes(last_words_));
      if (announced != own_.kept || !frame_fits()) {
        announced = own_.kept;
        write(value_bytes(FrameHeader{Kind::ack, 0, announced}));
      } else {
        const std::shared_ptr<const Bytes> frame = held_[written_++];
        written_bytes_ += frame->size();
        traffic_.sent += frame->size();
        write(*frame);
      }
    }
  } catch (...) {
    // The reader sees the same loss, after whatever the peer last sent.
    return;
  }
}

}  // namespace dppsi
