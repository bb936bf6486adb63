// What a planned run would protect and deliver.
#pragma once

#include "dppsi/plan.hpp"
#include "protocol/party/mode.hpp"

namespace dppsi {

// What a set of that size is declared as.
std::uint64_t declared_in(const PlanOptions& options, std::uint64_t size);

// All of a plan but its traffic.
Plan plan_privacy(const PlanOptions& options, const Mode& mode);

// The same for a run whose answer is an OKVS, with no sampling and no decoys.
Plan plan_okvs_privacy(const PlanOptions& options);

}  // namespace dppsi
