// What the two roles have in common: a party, its meeting with the peer, and their first and last steps.
#pragma once

#include "protocol/ot/oprf.hpp"
#include "protocol/party/payment.hpp"

namespace dppsi::ot {

class Side {
 public:
  Side(const RunOptions& options, Seams seams, const Terms& terms, RowFormat format);

  // Connects, and runs the role's steps. If they fail, the peer is told.
  void run(Channel& channel, const Source& source, const std::function<void()>& steps);

  // Refuses at once a run that the budget cannot pay for. Reads the source, meets the peer, and swaps
  // openings with it. Returns the peer's.
  Opening open(Source& source, Payment& payment, Opening own);

  // Takes the next message, which must be of that kind and size.
  Bytes receive(Kind kind, std::size_t size);

  template <class Value>
  Value receive(Kind kind) {
    return load<Value>(receive(kind, sizeof(Value)).data());
  }

  // A key that serves one purpose in this run alone.
  Key secret(std::string_view purpose) const { return party.seed.derive(purpose); }

  template <class Value>
  Value drawn(std::string_view purpose) const {
    return load<Value>(secret(purpose).bytes().data());
  }

  Link& link() { return meeting.link(); }

  Digest release() const { return release_of(secret("charge")); }

  // How many of that many shards are worked on at once.
  std::size_t width(std::uint64_t shards) const;

  void fill_report(const ValueRule& values, Report& report);

  Resources resources;
  Party party;
  Meeting meeting;
  const Oprf& oprf;
  std::uint64_t peer_size = 0;

 private:
  Journal nothing_kept_;
};

}  // namespace dppsi::ot
