// The receiver's tags of the sender's points. Sorted, they keep no trace of the sender's order.
#pragma once

#include "host/sort/sorter.hpp"
#include "protocol/dh/session.hpp"

namespace dppsi {

// All ranks call it together.
void send_sorted_tags(Session& session, const SortContext& context, Monitor& monitor, Sorter& tags,
                      std::size_t labels = 0);

}  // namespace dppsi
