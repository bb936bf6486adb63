// Counts the distinct ids that were read, and warns of whatever would make the result wrong.
#pragma once

#include "protocol/stages/list.hpp"

namespace dppsi {

List::Census count_ids(List& list, const Source& source, const Reading& reading, const IdRules& rules,
                       Monitor& monitor);

// The set size that the other side is told: the true one, or --pad-to. Throws a UsageError if that is less.
std::uint64_t declared_size_of(std::uint64_t ids, const RunOptions& options);

}  // namespace dppsi
