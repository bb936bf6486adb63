#include "host/ids/currency.hpp"

#include <unicode/ucurr.h>
#include <unicode/uloc.h>
#include <unicode/unistr.h>

#include <algorithm>
#include <map>
#include <set>

#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

bool is_currency_code(std::string_view text) {
  if (text.size() != 3 || !std::ranges::all_of(text, [](char c) { return c >= 'A' && c <= 'Z'; }))
    return false;
  const std::u16string code(text.begin(), text.end());
  UErrorCode status = U_ZERO_ERROR;
  return ucurr_isAvailable(code.c_str(), U_DATE_MIN, U_DATE_MAX, &status) != 0;
}

// Empty unless it has small letters alone.
std::string from_small_letters(std::string_view word) {
  std::string capitals;
  for (const char c : word) {
    if (c < 'a' || c > 'z') return {};
    capitals += static_cast<char>(c - 32);
  }
  return capitals;
}

// The signs that are taken for one currency, although others may share them. Longer signs come before those
// that they hold.
constexpr std::pair<std::string_view, std::string_view> kSigns[] = {
    {"US$", "USD"}, {"CA$", "CAD"}, {"AU$", "AUD"}, {"NZ$", "NZD"}, {"HK$", "HKD"}, {"R$", "BRL"},
    {"A$", "AUD"},  {"C$", "CAD"},  {"S$", "SGD"},  {"kr.", "kr"},  {"kr", "kr"},   {"Fr.", "CHF"},
    {"zł", "PLN"},  {"Kč", "CZK"},  {"$", "USD"},   {"€", "EUR"},   {"£", "GBP"},   {"¥", "JPY"},
    {"￥", "JPY"},  {"₹", "INR"},   {"₩", "KRW"},   {"₽", "RUB"}, {"₺", "TRY"},   {"₪", "ILS"},
    {"₴", "UAH"},   {"₫", "VND"},   {"฿", "THB"},   {"₦", "NGN"},   {"円", "JPY"},  {"元", "CNY"},
    {"원", "KRW"}};

const auto* usual_sign(std::string_view text) {
  const auto* found = std::ranges::find(kSigns, text, [](const auto& entry) { return entry.first; });
  return found != std::end(kSigns) ? found : nullptr;
}

std::string without_final_point(std::string_view sign) {
  return std::string(sign.substr(0, sign.size() - (sign.ends_with('.') ? 1 : 0)));
}

// The codes that a sign stands for in ICU's locales: each locale's sign for its own currency, and the English
// one. Reading them takes a moment, so the usual signs are tried first.
const std::set<std::string>* codes_of_sign(std::string_view sign) {
  static const auto all = [] {
    std::map<std::string, std::set<std::string>> codes;
    for (std::int32_t i = 0; i < uloc_countAvailable(); ++i) {
      UErrorCode status = U_ZERO_ERROR;
      UChar code[4] = {};
      ucurr_forLocale(uloc_getAvailable(i), code, 4, &status);
      for (const auto& [locale, style] : {std::pair(uloc_getAvailable(i), UCURR_SYMBOL_NAME),
                                          {uloc_getAvailable(i), UCURR_VARIANT_SYMBOL_NAME},
                                          {"en", UCURR_SYMBOL_NAME},
                                          {"en", UCURR_NARROW_SYMBOL_NAME}}) {
        std::int32_t size = 0;
        const UChar* name = ucurr_getName(code, locale, style, nullptr, &size, &status);
        std::string text;
        if (U_SUCCESS(status) != 0) icu::UnicodeString(name, size).toUTF8String(text);
        if (text = without_final_point(trim_invisible(text)); !text.empty() && !is_currency_code(text))
          codes[text].emplace(code, code + 3);
      }
    }
    return codes;
  }();
  const auto found = all.find(without_final_point(sign));
  return found != all.end() ? &found->second : nullptr;
}

// A lone letter counts only in front, and apart from the number or before one with decimals: 12K is not
// twelve kyat.
bool is_local_sign(std::string_view word, std::string_view text) {
  if (word.empty() || usual_sign(word) != nullptr || is_currency_code(word)) return false;
  // In $.50 the point is the number's.
  std::string_view stem = word.substr(0, word.size() - 1);
  if (word.ends_with('.') && (stem.empty() || strip_currency_sign(stem))) return false;
  if (word.size() == 1 &&
      (word.data() != text.data() || text.find_first_of(" .,\u00a0") == std::string_view::npos))
    return false;
  return codes_of_sign(word) != nullptr;
}

std::string_view strip_either_end(std::string_view& text, std::string_view word) {
  const std::string_view whole = text;
  if (text.starts_with(word)) {
    text.remove_prefix(word.size());
    return whole.substr(0, word.size());
  }
  if (!text.ends_with(word)) return {};
  text.remove_suffix(word.size());
  return whole.substr(text.size());
}

}  // namespace

std::string_view strip_currency(std::string_view& text) {
  constexpr std::string_view kOfNumbers = "0123456789 -+()";
  const std::size_t last = text.find_last_of(kOfNumbers);
  if (last != std::string_view::npos) {
    for (const std::string_view word : {trim_invisible(text.substr(0, text.find_first_of(kOfNumbers))),
                                        trim_invisible(text.substr(last + 1))}) {
      if (is_local_sign(word, text)) return strip_either_end(text, word);
    }
  }
  for (const auto& [sign, code] : kSigns) {
    if (const std::string_view found = strip_either_end(text, sign); !found.empty()) return found;
  }
  if (const std::string_view whole = text; strip_currency_sign(text))
    return whole.substr(whole.data() == text.data() ? text.size() : 0, whole.size() - text.size());
  if (text.size() <= 3) return {};
  for (const std::string_view word : {text.substr(0, 3), text.substr(text.size() - 3)}) {
    if (is_currency_code(word) || is_currency_code(from_small_letters(word)))
      return strip_either_end(text, word);
  }
  return {};
}

std::string_view code_among(std::string_view one, std::string_view other) {
  const auto as_code = [](std::string_view word) {
    return is_currency_code(word) ? std::string(word) : from_small_letters(word);
  };
  const auto [code, sign] = is_currency_code(as_code(one)) ? std::pair(one, other) : std::pair(other, one);
  if (!is_currency_code(as_code(code))) return {};
  if (const auto* usual = usual_sign(sign); usual != nullptr && usual->second == as_code(code)) return code;
  const std::set<std::string>* codes = codes_of_sign(sign);
  return codes != nullptr && codes->contains(as_code(code)) ? code : "";
}

Currency currency_named(std::string_view text) {
  std::string name(text);
  if (const auto* usual = usual_sign(text)) {
    name = usual->second;
  } else if (is_currency_code(from_small_letters(text))) {
    name = from_small_letters(text);
  } else if (const std::set<std::string>* codes = is_currency_code(text) ? nullptr : codes_of_sign(text)) {
    name = codes->size() == 1 ? *codes->begin() : without_final_point(text);
  }
  Currency currency{};
  name.copy(currency.data(), currency.size());
  return currency;
}

std::optional<std::size_t> currency_column_in(const std::vector<std::string>& names) {
  constexpr std::string_view kEndings[] = {"currency", "currencycode", "currencyisocode", "currencyiso",
                                           "währung",  "waehrung",     "moneda",          "valuta"};
  std::optional<std::size_t> found;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string key = letters_and_digits(names[i]);
    if (key == "ccy" || key == "devise" ||
        std::ranges::any_of(kEndings, [&](std::string_view ending) { return key.ends_with(ending); }))
      found = i;
  }
  return found;
}

std::string Currencies::names() const {
  const auto name = [](const Currency& currency) {
    return std::string(currency.begin(), std::ranges::find(currency, 0));
  };
  const auto [first, second] = std::minmax(seen[0], seen[1]);
  return name(first) + " and " + name(second);
}

}  // namespace dppsi
