// The sender's join of the receiver's points' tags with the sorted tags of its own.
#pragma once

#include "host/sort/sorter.hpp"
#include "protocol/dh/session.hpp"

namespace dppsi {

// Takes matching places of the receiver's list, on several threads at once. Each has its tag's label, if any,
// this many bits up.
using MatchSink = std::function<void(std::span<const std::uint64_t>)>;
constexpr int kLabelShift = 48;

// Each rank's sink gets that rank's matches. Throws a PrivacyError if the receiver's list repeats a point.
void join_tags(Session& session, const SortContext& context, Monitor& monitor, Sorter& placed_tags,
               const MatchSink& matches, std::size_t labels = 0);

}  // namespace dppsi
