// What the two roles have in common: resources, a session and a list, and the stages that both run on them.
#pragma once

#include "protocol/link/session.hpp"
#include "protocol/stages/head_start.hpp"
#include "protocol/stages/places.hpp"
#include "protocol/stages/resources.hpp"

namespace dppsi {

class Party {
 public:
  // `terms` has the role and its privacy parameters; `settings` is whatever else a resumed run must keep.
  Party(RunOptions options, Seams seams, const Terms& terms, RowFormat format, Bytes settings);

  // Thread-safe.
  void add(std::span<std::uint8_t> rows);

  // Reads the source into the list, and counts its ids.
  List::Census read(Source& source);

  // The set size that the peer is told: the true one, or --pad-to.
  std::uint64_t declared_size() const { return resources.options.pad_to.value_or(ids_); }

  // Completes the list and sends it masked, while the tags of the peer's points go to `peer_tags`.
  Places exchange(std::uint64_t decoys, std::uint64_t fillers, Sorter& peer_tags);

  void fill_report(Report& report);

  Resources resources;
  Session session;
  List list;
  Reading reading;

 private:
  Bytes settings_;
  std::uint64_t ids_ = 0;
  std::optional<HeadStart> head_start_;
};

}  // namespace dppsi
