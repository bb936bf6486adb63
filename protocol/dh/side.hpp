// What the two roles have in common: a party, its session, and the stages that both run on them.
#pragma once

#include "protocol/dh/head_start.hpp"
#include "protocol/dh/session.hpp"
#include "protocol/dh/tagger.hpp"
#include "protocol/party/party.hpp"
#include "protocol/party/places.hpp"
#include "protocol/privacy/classes.hpp"

namespace dppsi {

class Side {
 public:
  // `terms` has the role and its privacy parameters; `settings` is whatever else a resumed run must keep.
  Side(const Mode& mode, RunOptions options, Seams seams, const Terms& terms, RowFormat format,
       Bytes settings, const std::optional<Measure>& measure);

  // Reads the source into the list, and counts its ids.
  void read(Source& source);

  // Completes the party's list.
  Places add_decoys(std::uint64_t decoys);
  void end_head_start();

  // Sends a list masked, while the tags of the peer's points go to `peer_tags`.
  void exchange(List& list, const Places& places, const PeerTags& peer_tags);

  void fill_report(Report& report);

  const Classes classes;
  Resources resources;
  State state;
  Party party;
  Session session;

 private:
  // Thread-safe. Starts a GPU once there are rows enough, and gives it some.
  void start_early(ByteSpan rows);

  Bytes settings_;
  std::atomic<std::uint64_t> rows_seen_ = 0;
  std::once_flag has_started_;
  std::optional<HeadStart> head_start_;
};

}  // namespace dppsi
