// A reliable stream: numbered messages to and from the peer, in order and once each, across lost connections
// and restarts.
//
// A message is held until the peer acknowledges it, and the peer does so only once it has used the message
// and journalled the outcome. At most one window of bytes is unacknowledged, which bounds memory on both
// sides. The connections have their own threads, so heartbeats go on while the party computes. Whichever
// connection is free takes the next message.
#pragma once

#include "protocol/link/boxes.hpp"
#include "protocol/link/connections.hpp"

namespace dppsi {

// How long to wait for a peer that is not expected: one with no state to resume from, when nothing is
// paid and no timeout was chosen, or one that is only to be told that the run is over.
constexpr double kGraceSeconds = 10;

// What a run asks of its link. The checks throw why it cannot go on, and are called on the connections'
// threads.
struct LinkRules {
  Kind last_kind;           // of its messages
  std::uint64_t run_ahead;  // there is room to send while fewer bytes are unacknowledged
  std::string advice;       // for a user whose peer was lost
  std::function<void(const Preamble&)> check_preamble = {};
  std::function<void(const Hello& own, const Hello& peer)> check_hello = {};
  std::function<void(const std::optional<ModesBytes>& peer)> check_modes = {};
};

// In place of a link: calls once, and says why there will be no run.
void call_off_run(Channel& channel, Status status, const std::string& reason);

// Calls are for the party's own thread, unless they say otherwise.
class Link {
 public:
  // Starts connecting at once.
  Link(Channel& channel, const Hello& own, const ModesBytes& modes, LinkRules rules, Journal& journal,
       Monitor& monitor);
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  ~Link();

  // Throws if the connections' threads have met an error. Any thread may call it.
  void check() const;

  Hello wait_for_hello();

  // Returns once the peer is known to have modes that fit.
  ModesBytes wait_for_extras();

  // Gives the peer a moment to say hello, and throws if the parties disagree.
  void listen_for_disagreement();

  // Known once a message has come from the peer. All zeros from one that has not upgraded.
  std::optional<ModesBytes> peer_modes() const;

  // These never block. A message that the peer already has is only counted. Any thread may send under numbers
  // that were set aside; set_aside() returns the first.
  void send(Kind kind, ByteSpan payload) { send_as(set_aside(1), kind, payload); }
  std::uint64_t set_aside(std::uint64_t messages);
  void send_as(std::uint64_t number, Kind kind, ByteSpan payload);
  void wait_for_room();

  // From now on something is paid for, so a lost connection is awaited for the whole timeout.
  void hold_on() { holds_on_ = true; }

  void run_ahead(std::uint64_t bytes) { run_ahead_ = bytes; }

  // Sends nothing more. For a party that finishes alone.
  void assume_all_delivered();

  // Each received message is kept, in order, once it has been used; `outcome` is what to replay for it.
  Message receive(Kind expected);
  std::uint64_t received() const { return counts_.taken; }
  void keep(const Message& message, ByteSpan outcome);
  void keep_sealed(std::uint64_t messages, std::uint64_t frame_bytes, ByteSpan sealed_entries);
  void acknowledge();
  void acknowledge_if_due();

  // For a party that must not block.
  struct Standing {
    std::uint64_t ready;  // messages that receive() has at once
    bool replays;         // they come from the journal
    std::uint64_t acknowledged;
    std::uint64_t window;
    std::uint64_t room;  // the bytes that may be unacknowledged
  };
  Standing standing() const;

  // Calls `wake`, on another thread, for each acknowledgement and whenever that many messages are ready.
  void wake_with(std::function<void()> wake);
  void wake_at(std::uint64_t messages);

  // Throws if nothing has come since that standing, and waiting for the peer has become pointless.
  void check_peer_is_alive(const Standing& last);

  // The end of a run. The sender waits until all is acknowledged, and says goodbye. The receiver has its
  // result by then, so it waits only briefly, and a failure is no error.
  void wait_until_delivered();
  void say_goodbye();
  bool wait_for_goodbye();

  // Throws if a message was changed on its way. It comes before a payment, and before a result.
  void require_intact() const;

  // Tells the peer why the run ends. First gives a peer that it has not met that long to connect.
  void abort(Status status, const std::string& reason, double seconds_to_meet) noexcept;

  struct Traffic {
    std::uint64_t sent = 0;
    std::uint64_t received = 0;
    std::uint64_t hellos = 0;
    unsigned most_connections = 0;
  };
  Traffic traffic() const;

  Spares spares;

 private:
  using Lock = std::unique_lock<std::mutex>;

  // The party's thread.
  void wait_until(Lock& lock, const std::function<bool()>& done);
  void watch_peer(Clock::time_point waiting_since);
  void close_with(Kind kind, std::uint64_t number, const std::string& text);
  Outbox::Frame make_frame(Kind kind, std::uint64_t number, ByteSpan payload);

  // The connections' threads. The first connection has the hello and the last words.
  Connections::User as_user();
  void read_frames(ChannelReader& reader, bool is_first);
  void write_frames(Channel& channel, bool is_first);
  void accept_hello(const Hello& peer);
  void accept_extras(ByteSpan payload);
  void accept_frame(const FrameHeader& header, Bytes payload);
  void accept_ack(std::uint64_t count);
  void accept_call_off(ChannelReader& reader);
  void check_digest(ByteSpan digest, const FrameHeader& header, ByteSpan payload);
  void note_progress(std::uint64_t peer_has_written);
  bool lacks_a_new_message() const { return lacks_a_message_ && last_lacked_ != inbox_.arrived(); }
  void fail(const std::exception_ptr& error);

  const LinkRules rules_;
  Journal& journal_;
  Monitor& monitor_;
  const double timeout_;
  const std::optional<TermsBytes> earlier_peer_;
  std::atomic<std::uint64_t> run_ahead_;

  // Only the party's thread touches these.
  struct Counts {
    std::uint64_t used;
    std::uint64_t numbered = 0;
    std::uint64_t taken = 0;
    std::uint64_t unacknowledged_bytes = 0;
    Clock::time_point last_acknowledged = Clock::now();
  } counts_;
  bool holds_on_;

  // What each end says as a connection opens.
  struct Greetings {
    Hello own;
    Extras own_extras;
    std::optional<Hello> peer = {};
    std::optional<Extras> peer_extras = {};  // of this connection
    std::optional<ModesBytes> peer_modes = {};
  };

  enum class Phase { down, connected, greeted };

  mutable std::mutex mutex_;
  std::condition_variable progress_;  // wakes the party
  std::condition_variable writable_;  // wakes the writers
  std::function<void()> wake_;
  std::uint64_t wake_at_ = 0;
  Greetings said_;
  std::atomic<std::uint64_t> window_;
  Outbox outbox_{spares};
  Inbox inbox_;
  std::uint64_t announced_ = 0;
  Outbox::Frame last_words_;
  Phase phase_ = Phase::down;
  bool finished_ = false;  // the peer said goodbye
  bool ended_ = false;     // there will be no further connection
  Clock::time_point lost_at_ = Clock::now();
  std::optional<Clock::time_point> stalled_since_;  // a new connection, or a missing message, starts that
  bool lacks_a_message_ = false;
  std::optional<std::uint64_t> last_lacked_;  // the message that was missing when a connection last ended
  bool is_damaged_ = false;
  std::exception_ptr failure_;
  Traffic traffic_;
  Connections connections_;  // last, so that its threads end first
};

}  // namespace dppsi
