// The connections under a link, and their threads: for each, one connects and reads, and one writes. The
// first is made again when it is lost, and the loss of any ends them all.
#pragma once

#include <atomic>
#include <condition_variable>
#include <future>
#include <list>
#include <mutex>
#include <thread>

#include "dppsi/channel.hpp"
#include "host/system/monitor.hpp"
#include "protocol/link/messages.hpp"

namespace dppsi {

class NetworkChannel;

struct ConnectionLost {};

// Buffers one connection's input, and notes each sign of life. It throws ConnectionLost.
class ChannelReader {
 public:
  ChannelReader(Channel& channel, std::atomic<Clock::time_point>& last_heard)
      : channel_(channel), last_heard_(last_heard) {}

  void read(std::span<std::uint8_t> out);
  [[noreturn]] void discard_all();

  template <class T>
  T read() {
    std::array<std::uint8_t, sizeof(T)> bytes;
    read(bytes);
    return load<T>(bytes.data());
  }

 private:
  // Headers and short messages are buffered, and the bulk of a long one goes straight to its place.
  static constexpr std::size_t kDirectBytes = 512;

  std::size_t receive(std::span<std::uint8_t> out);

  Channel& channel_;
  std::atomic<Clock::time_point>& last_heard_;
  Bytes buffer_ = Bytes(kDirectBytes);
  ByteSpan ready_;
};

// Thread-safe. It holds no lock while it calls its user, which may therefore call it under a lock of its own.
class Connections {
 public:
  // Called on the connections' threads.
  struct User {
    std::function<bool()> wants_connection;
    std::function<void()> connected;
    std::function<void(ChannelReader&, bool is_first)> read;  // these two return when they are done with it
    std::function<void(Channel&, bool is_first)> write;
    std::function<void()> dropped;
    std::function<void(const std::exception_ptr&)> failed;
    std::function<void()> ended;  // there will be no further connection
  };

  Connections(Channel& channel, Monitor& monitor);
  Connections(const Connections&) = delete;
  Connections& operator=(const Connections&) = delete;

  // Waits for the threads, so the user must want no further connection by now.
  ~Connections();

  void start(User user);

  // What the channel was told to use: 0 for no wish, and none for a user's own, which is one connection.
  std::optional<unsigned> wanted() const;
  bool is_plain() const;  // TCP without TLS
  bool reconnect() const { return channel_.reconnects(); }

  // From the first connection's reader: opens more, until there are that many.
  void widen(unsigned count, const Join& greeting, const Join& expected);
  std::size_t count() const;
  unsigned most_at_once() const;

  bool any_is_silent(double seconds) const;
  void cut() { channel_.close(); }

  // What is known of why no peer has been met.
  std::string why_unmet() const;

 private:
  using Lock = std::unique_lock<std::mutex>;

  struct Line {
    Channel* channel = nullptr;
    bool open = false;
    std::atomic<Clock::time_point> last_heard = Clock::now();
  };

  void keep_connecting();
  void serve_first();
  void serve_further(Line& line, const Join& greeting, const Join& expected);
  void serve(Line& line, ChannelReader& reader);
  void drop_all();

  Channel& channel_;
  NetworkChannel* const network_;
  Monitor& monitor_;
  User user_;

  mutable std::mutex mutex_;
  std::condition_variable dropping_;
  std::atomic<bool> dropped_ = true;
  std::list<Line> lines_;
  std::vector<std::jthread> further_;
  unsigned most_at_once_ = 0;
  std::string last_refusal_;
  std::future<void> connector_;
};

}  // namespace dppsi
