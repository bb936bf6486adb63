// One connection between `index match` and `index serve`; docs/design/index.md describes it. The server opens
// with the index's head. The receiver then makes calls, and each gets a verdict before anything else.
#pragma once

#include "host/net/connection.hpp"
#include "host/system/monitor.hpp"
#include "protocol/index/point_file.hpp"
#include "protocol/party/terms.hpp"

namespace dppsi {

// The structs are the wire layout.
struct Call {
  enum class Kind : std::uint64_t { download = 1, query = 2, room = 3 };

  Kind kind;
  std::uint64_t number;  // the offset to start from, or the number of points to come
};

struct Verdict {
  static constexpr std::uint32_t kGoOn = 0;
  static constexpr std::uint32_t kWait = 1;  // another verdict follows

  std::uint32_t status = kGoOn;  // otherwise an exit status
  std::uint32_t size = 0;        // of the reason that follows
};

// Unlike other failures, this one may pass.
struct LostConnection : PeerError {
  using PeerError::PeerError;
};

struct Silence : PeerError {
  using PeerError::PeerError;
};

class Conversation {
 public:
  // Any wait ends with the monitor's run, or after that much silence.
  Conversation(std::unique_ptr<Connection> connection, const Monitor& monitor, double timeout_seconds);

  void send(ByteSpan bytes);
  std::size_t receive_some(std::span<std::uint8_t> buffer);
  std::size_t receive(std::span<std::uint8_t> buffer);

  template <class T>
  T receive() {
    std::uint8_t bytes[sizeof(T)];
    receive(bytes);
    return load<T>(bytes);
  }

  // Throws unless the peer opens as an index's party does.
  void swap_preambles();

  // Throws the server's refusal.
  void await_verdict();
  void refuse(const Error& error);

  // Whatever is wrong with it is the peer's fault.
  PointFile receive_points(FileKind kind, const PointHead& expected, Storage& storage);
  Digest send_points(const PointFile& points);

  // Any thread may call these.
  std::uint64_t sent() const { return sent_; }
  std::uint64_t received() const { return received_; }
  void close() { connection_->close(); }

 private:
  [[noreturn]] void throw_lost() const;

  std::unique_ptr<Connection> connection_;
  const Monitor& monitor_;
  Clock::time_point waiting_since_;
  std::atomic<std::uint64_t> sent_ = 0;
  std::atomic<std::uint64_t> received_ = 0;
};

}  // namespace dppsi
