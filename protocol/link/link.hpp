// Numbered messages to and from the peer, in order and once each, across lost connections and restarts.
//
// A message is held until the peer acknowledges it, and the peer does so only once it has used the message
// and journalled the outcome. At most one window of bytes is unacknowledged, which bounds memory on both
// sides. Two threads serve the connection, so heartbeats go on while the party computes.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <future>
#include <mutex>

#include "dppsi/channel.hpp"
#include "host/system/monitor.hpp"
#include "protocol/link/state.hpp"

namespace dppsi {

class Link {
 public:
  // Starts connecting at once. There is room to send while under `run_ahead` bytes are unacknowledged.
  Link(Channel& channel, const Hello& own, std::uint64_t run_ahead, State& state, const Monitor& monitor);
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  ~Link();

  // Throws if the connection's threads have met an error. Any thread may call it.
  void check() const;

  Hello wait_for_hello();

  // Never blocks. A message that the peer already has is only counted.
  void send(Kind kind, ByteSpan payload);
  void skip(std::uint64_t messages);
  std::uint64_t acknowledged() const;

  // Sends nothing more. For a receiver whose journal holds the whole answer.
  void assume_all_delivered();

  // Waits until a message is ready, or, if `or_room`, until there is room to send.
  struct Readiness {
    std::uint64_t messages;
    bool room;
  };
  Readiness wait(bool or_room);
  void wait_for_room();

  // Each received message is kept, in order, once it has been used; `outcome` is what to replay for it.
  Message receive(Kind expected);
  void keep(const Message& message, ByteSpan outcome);
  void acknowledge();

  // The end of a run. The sender waits until all is acknowledged, and says goodbye. The receiver has its
  // result by then, so it waits only briefly, and a failure is no error.
  void wait_until_delivered();
  void say_goodbye();
  bool wait_for_goodbye();

  // Tells the peer why the run ends. With `find_peer`, first gives it a little time to connect.
  void abort(Status status, const std::string& reason, bool find_peer = false) noexcept;

  struct Traffic {
    std::uint64_t sent = 0;
    std::uint64_t received = 0;
    std::uint64_t connections = 0;
  };
  Traffic traffic() const;

 private:
  using Lock = std::unique_lock<std::mutex>;
  class Reader;

  // The party's thread.
  void wait_until(Lock& lock, const std::function<bool()>& done);
  void watch_silence(Clock::time_point waiting_since);
  void close_with(Kind kind, std::uint64_t number, const std::string& text);
  bool has_room() const { return held_bytes_ < std::min(window_, run_ahead_); }

  // The connection's threads.
  void serve();
  void serve_connection();
  void read_connection();
  void accept_hello(const Hello& peer);
  void accept_frame(const FrameHeader& header, Bytes payload);
  void accept_ack(std::uint64_t count);
  void write_connection();
  void fail(const std::exception_ptr& error);

  Channel& channel_;
  State& state_;
  const Monitor& monitor_;
  const double timeout_;
  const bool resumed_;
  const std::uint64_t run_ahead_;

  // Only the party's thread touches these.
  std::uint64_t taken_ = 0;
  std::uint64_t used_;
  std::uint64_t unacknowledged_bytes_ = 0;
  Clock::time_point last_acknowledged_ = Clock::now();

  mutable std::mutex mutex_;
  std::condition_variable progress_;  // wakes the party
  std::condition_variable writable_;  // wakes the writer
  Hello own_;
  std::optional<Hello> peer_;
  std::uint64_t window_;

  std::deque<std::shared_ptr<const Bytes>> held_;  // frames that the peer has not acknowledged
  std::uint64_t held_bytes_ = 0;
  std::uint64_t produced_ = 0;
  std::uint64_t acknowledged_ = 0;
  std::size_t written_ = 0;  // how many held frames this connection has carried
  std::uint64_t written_bytes_ = 0;
  Bytes last_words_;

  std::deque<Message> inbox_;
  std::uint64_t inbox_bytes_ = 0;
  std::uint64_t received_;

  bool connected_ = false;
  bool greeted_ = false;   // on this connection
  bool finished_ = false;  // the peer said goodbye
  bool ended_ = false;     // there will be no further connection
  Clock::time_point last_heard_ = Clock::now();
  std::exception_ptr failure_;
  Traffic traffic_;
  std::future<void> server_;
};

}  // namespace dppsi
