#pragma once

#include <string>

namespace dppsi::bench {

// The points a second that an engine would reach if it did nothing but its ladder's multiplications.
// Measured on one core for the CPU engines; for cuda, from the cards' SM counts and clocks.
double multiplier_limit(const std::string& engine);

}  // namespace dppsi::bench
