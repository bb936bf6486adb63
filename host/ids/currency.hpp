// The signs and codes of currencies.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dppsi {

// An ISO code where the sign implies one, and otherwise the sign. Empty for none.
using Currency = std::array<char, 4>;
Currency currency_named(std::string_view text);

// Takes a sign or a code off either end of an amount, and returns it. Empty if there is none.
std::string_view strip_currency(std::string_view& text);

// Of an amount that has both, as in $12 CAD: the code, if the other is a sign of it. Otherwise empty.
std::string_view code_among(std::string_view one, std::string_view other);

// The last of those columns that is named as one of currencies.
std::optional<std::size_t> currency_column_in(const std::vector<std::string>& names);

// The first two different currencies that were seen.
struct Currencies {
  std::array<Currency, 2> seen{};

  void add(const Currency& currency) {
    if (currency[0] != 0 && currency != seen[0]) seen[seen[0][0] == 0 ? 0 : 1] = currency;
  }
  bool mixed() const { return seen[1][0] != 0; }
  std::string names() const;
};

}  // namespace dppsi
