// Numbers and users' text, as people are shown them.
#pragma once

#include <string>

#include "dppsi/report.hpp"

namespace dppsi {

std::string grouped(double value, int decimals = 0);  // 1,234,567

// What a figure counts, which decides how it is written.
enum class Unit { people, amount, share, change, ratio };

// "unknown" for NaN, and "unbounded" for infinity.
std::string shown(double value, Unit unit);

// An amount loses its decimals where its interval dwarfs them.
Unit unit_for(const Estimate& estimate, Unit unit);

// 12 (95%: 10 to 14)
std::string with_interval(const Estimate& estimate, Unit unit);

// With control codes and whatever is not a character of UTF-8 written as escapes, so that a terminal cannot
// act on them.
std::string visible(std::string_view text);

// The same, but lines stay lines. All that the programs print goes through one of the two.
std::string printable(std::string_view text);

// Without the passwords and options of any URLs. Every error and warning goes through it on its way out.
std::string without_secrets(std::string text);

// JSON text with the same characters as its own escapes.
std::string printable_json(std::string_view json);

// As visible(), for the content or an attribute of HTML or XML.
std::string as_markup(std::string_view text);

}  // namespace dppsi
