// What a series says in sentences.
#pragma once

#include <span>

#include "dppsi/series.hpp"

namespace dppsi {

// None of these says more than the intervals do.
std::string verdict_of(const Series& series);
std::vector<std::string> notes_on(const Series& series);

// One for each kind of warning, however many of the runs gave it.
std::vector<std::string> cautions_in(std::span<const ReceiverReport* const> runs);

}  // namespace dppsi
