// Counts the distinct ids that were read, and warns of whatever would make the result wrong.
#pragma once

#include "protocol/stages/list.hpp"

namespace dppsi {

List::Census count_ids(List& list, const Source& source, const Reading& reading, const IdRules& rules,
                       Monitor& monitor);

}  // namespace dppsi
