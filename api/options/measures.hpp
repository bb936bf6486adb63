// From the options of one party's side of a table to its Measure, or to its part of a plan.
#pragma once

#include "api/options/settings.hpp"

namespace dppsi::options {

// None if the side has no groups and no sum. Reads any @FILE.
std::optional<Measure> measure_of(const Settings::Pieces::Side& side);

// Groups may be a number here.
PlannedClasses planned_classes_of(const Settings::Pieces::Side& side);

}  // namespace dppsi::options
