// One receiver's connection to a server, attended to on a thread of its own.
#pragma once

#include <thread>

#include "protocol/index/conversation.hpp"
#include "protocol/index/serve/responder.hpp"

namespace dppsi {

// What all visits share.
struct Service {
  Responder& responder;
  const IndexFile& index;
  std::function<Partner(const Guest&)> terms_of;  // as they are now; throws for one that is no longer listed
};

class Visit {
 public:
  Visit(std::unique_ptr<Connection> connection, const Service& service);
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;
  ~Visit() { end(); }

  // None unless the handshake showed who it is.
  const std::optional<Guest>& guest() const { return guest_; }
  std::string partner() const { return guest_ ? guest_->name : ""; }

  // The thread that made it calls these.
  void begin();
  void end();
  bool is_begun() const { return thread_.joinable(); }
  bool is_ending() const { return stop_.stop_requested(); }
  bool is_over() const { return over_ || (is_ending() && !is_begun()); }

  // Bytes a second, for one that has kept the server waiting for a while. Otherwise infinite.
  double pace() const;

 private:
  void attend() noexcept;
  void refuse(const Error& error);
  Partner terms() const;  // throws for a partner that is no longer listed
  void converse();
  void send_index(std::uint64_t offset);
  void answer(std::uint64_t count);

  // The server is at work for it, or waits for it from now on.
  void set_served(bool is_served);

  const Service& service_;
  const std::optional<Guest> guest_;
  const std::string address_;
  Conversation talk_;
  std::atomic<Clock::time_point> since_;
  std::atomic<std::uint64_t> moved_before_ = 0;
  std::atomic<bool> served_ = false;
  std::atomic<bool> over_ = false;
  bool sending_ = true;  // so that a verdict would be taken for data
  std::stop_source stop_;
  std::jthread thread_;
};

}  // namespace dppsi
