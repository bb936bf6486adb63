// A meeting in the paper's run: the sizes, and the state that lets the parties resume. All ranks make each
// call together. The leader alone has the stored state.
#pragma once

#include "protocol/dh/state.hpp"
#include "protocol/party/meeting.hpp"
#include "protocol/party/payment.hpp"

namespace dppsi {

// The decoys that --max-peer-size allows beside the ids, for each count. The receiver's defaults take 494.
constexpr std::uint64_t kDecoyAllowance = 1000;

class Session : public Meeting {
 public:
  Session(Party& party, State& stored, const Terms& own_terms);

  // Connects, and runs the role's steps. If they fail, the peer is told.
  void run(Channel& channel, std::uint16_t id_parts, const std::function<void()>& steps);

  // Takes the settings and input that a resumed run must keep, and refuses one that has not.
  void identify(Bytes settings, ByteSpan input);

  // Waits for the peer's hello. A receiver whose journal has all `answer_bits`, or a sender that has
  // delivered them, goes on without the peer.
  void greet(std::uint64_t answer_bits = 0);

  // Whether this count is a measured table, at either party's wish. Before greet(), it says only what this
  // party has asked for or stored.
  bool is_table();
  bool is_greeted() const { return is_greeted_; }

  // Pays for the size, and swaps sizes. Once this returns, the parties agree, and the state is bound to this
  // run.
  void agree(Sizes own, Payment& payment);

  // The parts of that, for a table. It expects a list of about that many entries.
  void prepare(std::uint64_t entries);
  void bind();
  void use_sizes(Sizes own, Sizes theirs);

  // The points that each rank adds to the list in its turn.
  std::uint64_t turn() const;
  bool resumed() const { return resumed_; }

  // One charge covers one draw of noise in one run. A copied state that draws a second answer pays again.
  Digest charge_id(const Digest& noise) const {
    return release_of(seed.derive("charge").derive(as_text(noise)));
  }

  void fill_report(Report& report);

  // The end. A receiver gives the sender a moment to leave, and notes that it has. Each then erases its
  // state, unless that is left to the caller.
  void see_sender_off();
  void finish();

  State& state;
  const Key& seed;
  Sizes own_sizes{};
  Sizes peer_sizes{};
  std::optional<std::uint64_t> declared_decoys;  // in a table, whose range need not be that of the hello

 private:
  void check_peer_sizes() const;
  void settle_round();

  const bool resumed_;
  bool is_greeted_ = false;
  Resources& resources_;
  std::uint64_t round_ = 0;  // the points that a rank adds to the list in one turn, at the most
  Digest fingerprint_{};
};

}  // namespace dppsi
