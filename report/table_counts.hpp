// A table's noisy counts in its JSON report, from which totals over several runs are made.
#pragma once

#include <nlohmann/json.hpp>

#include "dppsi/report.hpp"

namespace dppsi {

nlohmann::ordered_json stored_form(const TableCounts& counts);

// Throws for anything else.
TableCounts table_counts_in(const nlohmann::json& json);

}  // namespace dppsi
