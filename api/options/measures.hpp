// From the options of one party's side of a table to its Measure, or to its part of a plan.
#pragma once

#include "api/options/settings.hpp"

namespace dppsi::options {

// None if the side has no groups and no sum. Reads any @FILE.
std::optional<Measure> measure_of(const Settings::Pieces::Side& side);

// [COLUMN=]LOW:HIGH, or the same with levels between commas.
MeasuredSum range_in(const std::string& text, bool has_levels);

void add_keys(People& people, const Settings::Pieces::Side& side);

// The sender's own, and where it has none the receiver's, but for its credit.
People in_local(People sender, const People& receiver);

// Groups may be a number here.
PlannedClasses planned_classes_of(const Settings::Pieces::Side& side);

}  // namespace dppsi::options
