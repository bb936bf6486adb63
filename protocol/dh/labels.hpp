// In a measured table, a party lists its classes in turn, and a tag travels with the class of its place.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "cuda/curve/types.hpp"

namespace dppsi {

// A label takes the place of a tag's lowest bits, which never travel.
using Label = std::uint16_t;
constexpr std::uint64_t kLabelMask = 0xffff;

// So that a tag's bits and its label do not meet.
constexpr std::uint64_t kMostLabelledIds = std::uint64_t{1} << 36;

class ClassPlaces {
 public:
  explicit ClassPlaces(std::span<const std::uint64_t> lengths) : ends_(lengths.size()) {
    std::partial_sum(lengths.begin(), lengths.end(), ends_.begin());
  }

  Label class_at(std::uint64_t place) const { return std::ranges::upper_bound(ends_, place) - ends_.begin(); }
  curve::Tag labelled(curve::Tag tag, std::uint64_t place) const {
    return {tag.high, (tag.low & ~kLabelMask) | class_at(place)};
  }

 private:
  std::vector<std::uint64_t> ends_;
};

}  // namespace dppsi
