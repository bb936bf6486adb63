// What was spent on each of the sender's groups, and the return on it.
#pragma once

#include "dppsi/series.hpp"

namespace dppsi {

// Reads the table, and gives the entries that it covers their returns. Throws a FileError.
void add_returns(Series& series, const SeriesOptions& options);

}  // namespace dppsi
