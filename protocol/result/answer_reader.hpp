// The receiver's last step: from answer bits back to rows and tallies. All ranks make each call together.
#pragma once

#include "host/sort/marks.hpp"
#include "protocol/party/list.hpp"
#include "protocol/party/places.hpp"
#include "protocol/privacy/estimates.hpp"
#include "protocol/result/group_tallies.hpp"

namespace dppsi {

// A tape of answers has a bit for each place, and so this many in a chunk.
constexpr std::uint64_t kBitsPerChunk = 8 * kChunkBytes;

struct GroupTally {
  std::vector<std::string> key;
  std::uint64_t ids = 0;
  Tally count = {};
  std::vector<Tally> sums = {};
};

struct AnswerSummary {
  std::vector<Tally> tallies;  // the count of ids, then each sum
  std::uint64_t result_rows = 0;
  // On the leader. There may be millions, so each is made when it is asked for, in the order of their keys.
  std::size_t groups = 0;
  std::function<GroupTally(std::size_t)> group = {};
};

struct AnswerReader {
  const SortContext& context;
  Monitor& monitor;
  const List& list;
  const Places& places;
  const Reading& reading;
  const std::optional<Publisher>& publisher;

  // Drops the bits of decoys and fillers, and marks the rows of the ids whose bit is 1. The leader ends up
  // with all the marks.
  AnswerSummary read(const Tape& bits, Marks& rows) const;
};

}  // namespace dppsi
