// The Rice code for sorted tags. Each message stands alone: its first tag whole, then the gaps. In a
// measured table, each tag's label follows those.
#pragma once

#include <span>
#include <vector>

#include "cuda/curve/types.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {

class TagCode {
 public:
  // Tags get 40 + ceil(log2 n') + ceil(log2 m') bits, so that any false match has a chance below 2^-40.
  // `labels` is the number of the sender's classes in a table.
  TagCode(std::uint64_t sender_list_size, std::uint64_t receiver_list_size, std::size_t labels = 0);

  // The bits of a tag that hold its label.
  std::uint64_t label_mask() const;

  // Clears the bits that do not travel.
  curve::Tag cut(const curve::Tag& tag) const { return {tag.high & mask_.high, tag.low & mask_.low}; }

  // Takes at least one tag, ascending.
  Bytes encode(std::span<const curve::Tag> tags) const;

  // Fills `tags` with cut tags, ascending, or throws a PeerError.
  void decode(ByteSpan message, std::span<curve::Tag> tags) const;

  // The mean size of a gap, for planning.
  double expected_bits() const;

 private:
  void decode_tags(ByteSpan message, std::span<curve::Tag> tags) const;

  std::uint64_t count_;
  std::size_t labels_;
  int tag_bits_;
  int low_bits_;  // of each gap, sent as they are; the rest go in unary
  curve::Tag mask_;
};

}  // namespace dppsi
