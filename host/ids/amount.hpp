// Payload values, held exactly as whole multiples of 10^-18.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "host/ids/currency.hpp"

namespace dppsi {

using Amount = __int128;

constexpr int kAmountDecimals = 18;
constexpr long double kAmountUnit = 1e-18L;

// The most that a column's absolute values may add up to, so that no sum of them overflows.
constexpr double kMostMagnitude = 1e20;

// It ends the text of a typed number that has decimals, whose point no --decimal can then take for another
// mark.
constexpr std::string_view kTypedEnding = "e0";

// Reads a number as people write it: with a currency, thousands separators, an exponent, or brackets for a
// minus. `mark` is the decimal mark, '.' or ','. Decimals past the 18th are rounded. None for anything else,
// and from 10^20 up.
std::optional<Amount> parse_amount(std::string_view text, char mark, Currency* currency = nullptr);

std::string format_amount(Amount amount);

}  // namespace dppsi
