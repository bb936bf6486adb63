// A party's dealings with its peer: the hello, the sizes, the link, and the state that lets them resume.
// All ranks make each call together. The leader alone has the link and the stored state.
#pragma once

#include <functional>
#include <optional>

#include "dppsi/report.hpp"
#include "host/table/normaliser.hpp"
#include "protocol/link/link.hpp"

namespace dppsi {

struct LinkLimits {
  std::uint64_t window;     // bytes
  std::uint64_t run_ahead;  // bytes
  std::uint64_t round;      // the points that a rank adds to the list in one turn, at the most
};

class Session {
 public:
  // `terms` has the role and its privacy parameters.
  Session(const RunOptions& options, Team& team, Monitor& monitor, const Terms& terms,
          const LinkLimits& limits, const Key& fresh_seed);

  // Connects, and runs the role's steps. If they fail, the peer is told.
  void run(Channel& channel, std::uint16_t id_parts, const std::function<void()>& steps);

  // Takes the settings and input that a resumed run must keep, and refuses one that has not.
  void identify(Bytes settings, ByteSpan input);

  // Waits for the peer's hello. A receiver whose journal has all `answer_bits`, or a sender that has
  // delivered them, goes on without the peer.
  const Terms& greet(std::uint64_t answer_bits = 0);

  // Swaps sizes. Once this returns, the parties agree, and the state is bound to this run.
  void agree(Sizes own);

  // After that, warns if the peer makes its ids by other rules. `changed` rows differ from release 1.0's.
  void compare_id_rules(std::uint64_t changed);

  // Runs the action on the leader alone.
  template <class Action>
  void as_leader(Action action) {
    if (link_) action(*link_);
  }

  // The points that each rank adds to the list in its turn.
  std::uint64_t turn() const;
  bool resumed() const { return resumed_; }

  void fill_report(Report& report);

  // The end. A receiver gives the sender a moment to leave, and notes that it has. Each then erases its
  // state, unless that is left to the caller.
  void see_sender_off();
  void finish();

  State state;
  const Key seed;
  const Normaliser normaliser;
  Sizes own_sizes{};
  Sizes peer_sizes{};

 private:
  Hello make_hello() const;
  void check_peer_sizes() const;

  const RunOptions& options_;
  Team& team_;
  Monitor& monitor_;
  const bool resumed_;
  Terms terms_;
  LinkLimits limits_;
  Digest fingerprint_{};
  Hello peer_;
  std::optional<Link> link_;
};

}  // namespace dppsi
