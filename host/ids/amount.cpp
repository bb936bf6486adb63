#include "host/ids/amount.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr int kMostDigits = 38;

constexpr auto kPowersOfTen = [] {
  std::array<Amount, kMostDigits + 1> powers{1};
  for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = powers[i - 1] * 10;
  return powers;
}();

bool strip_prefix(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

bool strip_suffix(std::string_view& text, std::string_view suffix) {
  if (!text.ends_with(suffix)) return false;
  text.remove_suffix(suffix.size());
  return true;
}

// As ledgers write it: in front, behind, or as brackets.
bool strip_minus(std::string_view& text) {
  constexpr std::string_view kMinuses[] = {"-", "−", "–", "△", "▲"};
  const auto strip_pair = [&](std::string_view open, std::string_view close) {
    return text.ends_with(close) && strip_prefix(text, open) && strip_suffix(text, close);
  };
  return std::ranges::any_of(kMinuses, [&](std::string_view minus) { return strip_prefix(text, minus); }) ||
         strip_suffix(text, "-") || strip_pair("(", ")") || strip_pair("<", ">");
}

// 70,- is a whole amount in much of Europe, and 70.– in Switzerland. Returns the mark, or 0.
char strip_no_cents(std::string_view& text) {
  std::string_view rest = text;
  while (strip_suffix(rest, "-") || strip_suffix(rest, "–") || strip_suffix(rest, "—")) {
  }
  if (rest.size() == text.size() || rest.size() < 2 || (rest.back() != ',' && rest.back() != '.') ||
      !is_digit(rest[rest.size() - 2]))
    return 0;
  text = rest.substr(0, rest.size() - 1);
  return rest.back();
}

// What keeps a spreadsheet from changing a cell.
std::string_view unguarded(std::string_view text) {
  if (text.ends_with('"') && strip_prefix(text, "=\"")) strip_suffix(text, "\"");
  strip_prefix(text, "'");
  return text;
}

// Takes off one sign and one currency, in any order. The currency may have both a sign and a code. Returns
// whether the number is negative.
bool strip_affixes(std::string_view& text, std::string_view& currency, char& mark) {
  int sign = 0;
  int currencies = 0;
  for (text = unguarded(trim(text)); !text.empty() && !(is_digit(text.front()) && is_digit(text.back()));
       text = trim_invisible(text)) {
    if (trim_invisible(text).size() < text.size()) continue;
    if (const char own = strip_no_cents(text); own != 0) {
      mark = own;
    } else if (sign == 0 && strip_prefix(text, "+")) {
      sign = 1;
    } else if (sign == 0 && strip_minus(text)) {
      sign = -1;
    } else {
      std::string_view rest = text;
      const std::string_view found = strip_currency(rest);
      if (found.empty()) break;
      ++currencies;
      if (currencies > 2 || (currencies == 2 && code_among(currency, found).empty())) break;
      currency = currencies == 2 ? code_among(currency, found) : found;
      text = rest;
    }
  }
  return sign < 0;
}

// The value is `leading` times ten to the `exponent`.
struct Digits {
  Amount leading = 0;
  int exponent = 0;

  // Takes the run of digits at the front of the text, and returns its length.
  std::size_t read(std::string_view& text, bool fraction) {
    std::size_t count = 0;
    for (; count < text.size() && is_digit(text[count]); ++count) {
      const bool fits = leading < kPowersOfTen[kMostDigits - 1];
      if (fits) leading = leading * 10 + (text[count] - '0');
      exponent += (fits ? 0 : 1) - (fraction ? 1 : 0);
    }
    text.remove_prefix(count);
    return count;
  }

  std::optional<Amount> scaled() const {
    const int shift = exponent + kAmountDecimals;
    if (leading == 0 || shift < -kMostDigits) return 0;
    if (shift < 0) return (leading + kPowersOfTen[-shift] / 2) / kPowersOfTen[-shift];
    if (shift > kMostDigits || leading >= kPowersOfTen[kMostDigits - shift]) return std::nullopt;
    return leading * kPowersOfTen[shift];
  }
};

bool strip_separator(std::string_view& text, char mark) {
  if (text.empty() || text[0] == mark) return false;
  const std::string_view separators[] = {
      mark == '.' ? "," : ".", " ", "'", "’", "\u00a0", "\u202f", "\u2009"};
  return std::ranges::any_of(separators,
                             [&](std::string_view separator) { return strip_prefix(text, separator); });
}

}  // namespace

std::optional<Amount> parse_amount(std::string_view text, char mark, Currency* currency) {
  std::string_view sign;
  const bool negative = strip_affixes(text, sign, mark);
  if (currency != nullptr && !sign.empty()) *currency = currency_named(sign);
  // Accounting formats write zero as a currency and a dash.
  if (negative && !sign.empty() && text.empty()) return 0;
  Digits digits;
  // A number with an exponent has no thousands, so either mark is its decimal one.
  const bool has_exponent = std::ranges::any_of(text, [](char c) { return (c | 32) == 'e'; });
  if (has_exponent) mark = text.find(',') != std::string_view::npos ? ',' : '.';
  const bool may_group = !text.starts_with('0') && !has_exponent;
  std::size_t count = digits.read(text, false);
  if (may_group && count >= 1 && count <= 3) {
    // Groups of three, or of two before the last, as in India.
    std::size_t group = 3;
    while (strip_separator(text, mark)) {
      group = digits.read(text, false);
      if (group != 2 && group != 3) return std::nullopt;
    }
    if (group != 3) return std::nullopt;
  }
  if (strip_prefix(text, {&mark, 1})) count += digits.read(text, true);
  if (count == 0) return std::nullopt;

  if (strip_prefix(text, "e") || strip_prefix(text, "E")) {
    if (strip_prefix(text, "+") && text.starts_with('-')) return std::nullopt;
    short exponent = 0;
    const auto parsed = std::from_chars(text.data(), text.data() + text.size(), exponent);
    if (parsed.ec != std::errc()) return std::nullopt;
    text.remove_prefix(parsed.ptr - text.data());
    digits.exponent += exponent;
  }
  const std::optional<Amount> amount = text.empty() ? digits.scaled() : std::nullopt;
  return amount && negative ? -*amount : amount;
}

std::string format_amount(Amount amount) {
  constexpr Amount kOne = 1'000'000'000'000'000'000;
  const Amount size = amount < 0 ? -amount : amount;
  std::string text = fmt::format("{}.{:018}", size / kOne, static_cast<std::uint64_t>(size % kOne));
  text.erase(text.find_last_not_of('0') + 1);
  if (text.ends_with('.')) text.pop_back();
  return amount < 0 ? "-" + text : text;
}

}  // namespace dppsi
