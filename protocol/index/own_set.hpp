// A party's own ids, read into a list as a run reads them.
#pragma once

#include "protocol/index/index_file.hpp"
#include "protocol/stages/list.hpp"
#include "protocol/stages/resources.hpp"

namespace dppsi {

class OwnSet {
 public:
  // The leader's seed is the team's.
  OwnSet(const RunOptions& options, Seams seams, const Key& leaders_seed, RowFormat format, bool keeps_rows);

  void read(Source& source);
  void fill_report(const IndexHead& index, Report& report);

  Resources resources;
  const Normaliser normaliser;
  const Key seed;
  List list;
  std::uint64_t pad_as_before = 0;  // the least size to declare

  // After read().
  Reading reading;
  IndexIds rules;
  std::uint64_t ids = 0;
  std::uint64_t declared = 0;
  Digest fingerprint{};  // of the distinct ids, the rules and the declared size, under the seed
};

}  // namespace dppsi
