// The numbered messages of the paper's run; docs/design/dh.md describes them.
#pragma once

#include "cuda/curve/types.hpp"
#include "protocol/party/terms.hpp"

namespace dppsi {

constexpr Kind kSizeMessage{1};
constexpr Kind kPointsMessage{2};
constexpr Kind kTagsMessage{3};
constexpr Kind kAnswerMessage{4};

// Every message but the last of its kind is full, so message sizes follow from the list lengths alone.
constexpr std::uint64_t kPointsPerMessage = 1024;
constexpr std::uint64_t kTagsPerMessage = 4096;
constexpr std::uint64_t kBitsPerMessage = std::uint64_t{1} << 18;

constexpr std::uint64_t kPointsFrameBytes = sizeof(FrameHeader) + kPointsPerMessage * sizeof(curve::Point);

// The struct is the wire layout.
struct Sizes {
  std::uint64_t declared;
  std::uint64_t list;
};

}  // namespace dppsi
