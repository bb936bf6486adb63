#pragma once

#include "dppsi/plan.hpp"

namespace dppsi {

// All of a plan but its traffic.
Plan plan_privacy(const PlanOptions& options);

}  // namespace dppsi
