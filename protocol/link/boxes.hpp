// The messages on their way out and in. Each box holds at most one window of bytes. The link locks them.
#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "protocol/link/journal.hpp"

namespace dppsi {

// Buffers for the bulk of the messages, used again, since fresh memory has to be mapped and cleared.
// Thread-safe.
class Spares {
 public:
  // The size of those messages' payloads.
  void keep_for(std::size_t payload) { frame_bytes_ = sizeof(FrameHeader) + payload; }

  // Its content is arbitrary.
  Bytes take(std::size_t size);
  void give(Bytes buffer);
  void clear();

 private:
  std::atomic<std::size_t> frame_bytes_ = SIZE_MAX;
  std::mutex mutex_;
  std::vector<Bytes> buffers_;
};

// Frames are put in any order, written in order, and held until the peer acknowledges them.
class Outbox {
 public:
  using Frame = std::shared_ptr<Bytes>;

  explicit Outbox(Spares& spares) : spares_(spares) {}

  void put(std::uint64_t number, Frame frame);
  void acknowledge(std::uint64_t count);

  bool has_next(std::uint64_t window) const {
    return written_ < held_.size() && held_[written_] && written_bytes_ + held_[written_]->size() <= window;
  }
  Frame next();

  // After a lost connection, all that is held is written again.
  void rewind() { written_bytes_ = written_ = 0; }

  std::uint64_t acknowledged() const { return acknowledged_; }
  std::uint64_t written() const { return acknowledged_ + written_; }
  std::uint64_t end() const { return end_; }
  std::uint64_t bytes() const { return bytes_; }

 private:
  Spares& spares_;
  std::deque<Frame> held_;  // from the first that is not acknowledged; null where one is still to come
  std::uint64_t acknowledged_ = 0;
  std::uint64_t end_ = 0;
  std::uint64_t bytes_ = 0;
  std::size_t written_ = 0;
  std::uint64_t written_bytes_ = 0;
};

// Messages are taken in order. Over several connections they may arrive in any.
class Inbox {
 public:
  explicit Inbox(std::uint64_t first) : next_(first) {}

  // Ignores a message that it has had, and throws for one that breaks the rules.
  void put(Message message, std::uint64_t window, bool may_overtake);
  std::size_t ready() const { return ready_.size(); }
  std::uint64_t arrived() const { return next_; }
  Message take();

  // After a lost connection, the peer sends these again.
  void drop_overtakers();

 private:
  static std::uint64_t size_of(const Message& message) {
    return sizeof(FrameHeader) + message.payload.size();
  }

  std::deque<Message> ready_;
  std::map<std::uint64_t, Message> overtakers_;
  std::uint64_t next_;
  std::uint64_t bytes_ = 0;
};

}  // namespace dppsi
