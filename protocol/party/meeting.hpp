// A party's dealings with its peer in any run: the hello, the link, and telling the peer of a failure. All
// ranks make each call together. The leader alone has the link.
#pragma once

#include <functional>
#include <optional>

#include "dppsi/report.hpp"
#include "protocol/link/link.hpp"
#include "protocol/party/party.hpp"
#include "protocol/party/terms.hpp"

namespace dppsi {

class Meeting {
 public:
  // `terms` has the role and its privacy parameters.
  Meeting(Party& party, const Terms& terms);

  // Starts connecting. The meeting adds the terms and the timeout to `hello`, and the checks to `rules`.
  // `on_restart` says what to do when the party with that role is in a run that the other does not have.
  void open(Channel& channel, std::uint16_t id_parts, Hello hello, LinkRules rules, Journal& journal,
            std::string (*on_restart)(Role));

  // From now on, a failure of the link stops the party's other work.
  void watch_link();

  // Runs the role's steps. If they fail, the peer is told.
  void attend(const std::function<void()>& steps);

  // Runs the action on the leader alone.
  template <class Action>
  void as_leader(Action action) {
    if (link_) action(*link_);
  }

  // For a party that is one process.
  Link& link() { return *link_; }

  // Throws for an input with no valid id. A peer with another --id-type may be the better explanation, so it
  // is given a moment to say hello.
  void require_some_id(const Reading& reading);

  // Throws a PrivacyError if that is over --max-peer-size.
  void admit_peer_size(std::uint64_t declared) const;

  // Once a message has come, warns if the peer makes its ids by other rules.
  void compare_id_rules(const Reading& reading);

  // Names the run and the peer, as far as they are known by now.
  void note_peer(Evidence& evidence) const;

  // Whether the peer is another program, and what it has proved, if that is known by now.
  bool is_remote() const { return is_remote_; }
  std::optional<std::vector<std::string>> credentials() const;

  void report_traffic(Report& report);

  // Reports the traffic, and closes the link. The peer hears of nothing that follows.
  void hang_up(Report& report);

  Terms terms;
  Hello peer;  // for the protocol to fill in
  Terms peer_terms() const { return terms_of(peer); }

 protected:
  const Mode mode_;  // as named to the peer
  const RunOptions& options_;
  Team& team_;
  Monitor& monitor_;
  std::optional<Link> link_;

 private:
  const Normaliser& normaliser_;
  RunId own_run_{};
  RunId earlier_peer_run_{};
  bool is_remote_ = true;
  const NetworkChannel* network_ = nullptr;
};

}  // namespace dppsi
