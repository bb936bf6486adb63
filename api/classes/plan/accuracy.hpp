// The parts of a plan.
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

// The bytes of a run of dh, in both directions.
std::uint64_t traffic(std::uint64_t sender_list, std::uint64_t receiver_list, std::uint64_t answer_bits,
                      std::size_t labels = 0);

// The plan of a count becomes that of a table.
bool asks_for_a_table(const PlanOptions& options);
void make_table(const PlanOptions& options, Plan& plan);

// Chooses among the plan's modes, and adds the commands and any advice.
void recommend(const PlanOptions& options, const Mode& asked, Plan& plan);

}  // namespace dppsi
