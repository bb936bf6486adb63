#include "host/ids/id_forms.hpp"

#include <sodium.h>

#include <algorithm>
#include <charconv>

#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

constexpr auto kTraits = [] {
  std::array<std::uint8_t, 256> traits{};
  for (int c = 0; c < 256; ++c) {
    const bool hex = (c >= '0' && c <= '9') || ((c | 32) >= 'a' && (c | 32) <= 'f');
    traits[c] = (c >= 0x80 ? kWide : 0) | (c >= 'A' && c <= 'Z' ? kUpper : 0) | (hex ? 0 : kNotHex) |
                (c <= ' ' ? kBlank : 0) | (c == '@' ? kAt : 0);
  }
  return traits;
}();

std::string_view inside(std::string_view text, std::size_t before, std::size_t after) {
  return trim(text.substr(before, text.size() - before - after));
}

bool is_address(std::string_view text) {
  return is_email(text, traits_of(text));
}

std::string_view without_one_wrapper(std::string_view text) {
  if (text[0] == '\'') return inside(text, 1, text.back() == '\'' ? 1 : 0);
  if (text.size() >= 3 && text.starts_with("=\"") && text.find('"', 2) == text.size() - 1)
    return inside(text, 2, 1);
  if (text[0] == '{' && is_uuid(text)) return inside(text, 1, 1);
  for (const std::string_view prefix : {"\\x", "\\\\x", "0x", "0X"}) {
    const std::string_view rest = text.substr(std::min(prefix.size(), text.size()));
    if (text.starts_with(prefix) && is_hex_digest(rest, traits_of(rest))) return rest;
  }
  if (ascii_lower(text.substr(0, 7)) == "mailto:") {
    const std::string_view address = inside(text.substr(0, text.find('?')), 7, 0);
    if (address.empty() || is_address(address)) return address;
  }
  // With a second bracket it would be a list of people.
  if (const std::size_t open = text.find('<'); text.back() == '>' && open != std::string_view::npos) {
    const std::string_view address = inside(text, open + 1, 1);
    if (is_address(address) && address.find_first_of("<>") == std::string_view::npos) return address;
  }
  return text;
}

}  // namespace

unsigned traits_of(std::string_view text) {
  const auto at = [text](std::size_t i) -> unsigned { return kTraits[static_cast<unsigned char>(text[i])]; };
  unsigned all = 0;
  std::size_t i = 0;
  for (; i + 4 <= text.size(); i += 4) all |= at(i) | at(i + 1) | at(i + 2) | at(i + 3);
  for (; i < text.size(); ++i) all |= at(i);
  return all;
}

bool is_email(std::string_view text, unsigned traits) {
  if ((traits & (kAt | kBlank)) != kAt) return false;
  const std::size_t at = text.find('@');
  const std::string_view domain = text.substr(at + 1);
  const std::size_t dot = domain.find('.');
  return at > 0 && dot != std::string_view::npos && dot > 0 && domain.back() != '.' &&
         domain.find('@') == std::string_view::npos;
}

bool is_hex_digest(std::string_view text, unsigned traits) {
  constexpr std::array<std::size_t, 6> kLengths = {32, 40, 56, 64, 96, 128};
  return (traits & kNotHex) == 0 && std::ranges::count(kLengths, text.size()) > 0;
}

bool is_uuid(std::string_view text) {
  if (text.starts_with('{') && text.ends_with('}')) text = text.substr(1, text.size() - 2);
  if (text.size() != 36) return false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool dash = i == 8 || i == 13 || i == 18 || i == 23;
    if (dash ? text[i] != '-' : (traits_of(text.substr(i, 1)) & kNotHex) != 0) return false;
  }
  return true;
}

std::optional<Sha256> read_sha256(std::string_view text) {
  Sha256 digest;
  std::size_t size = 0;
  if (text.size() == 2 * digest.size() &&
      sodium_hex2bin(digest.data(), digest.size(), text.data(), text.size(), nullptr, &size, nullptr) == 0)
    return digest;
  if (text.ends_with('=')) text.remove_suffix(1);
  for (const int variant :
       {sodium_base64_VARIANT_ORIGINAL_NO_PADDING, sodium_base64_VARIANT_URLSAFE_NO_PADDING}) {
    if (text.size() == 43 && sodium_base642bin(digest.data(), digest.size(), text.data(), text.size(),
                                               nullptr, &size, nullptr, variant) == 0)
      return digest;
  }
  return std::nullopt;
}

bool looks_like_digest(std::string_view text) {
  if (text.size() < 32) return false;
  if (text.size() == 32 && text[12] == '4' &&
      std::string_view("89abAB").find(text[16]) != std::string_view::npos)
    return false;
  return is_hex_digest(text, traits_of(text)) || (text.size() < 64 && read_sha256(text));
}

std::string_view without_zero_fraction(std::string_view text) {
  if (!text.ends_with('0')) return text;
  const std::size_t point = text.find_last_not_of('0');
  if (point == std::string_view::npos || point == 0 || text[point] != '.') return text;
  const std::size_t sign = point > 1 && (text[0] == '-' || text[0] == '+') ? 1 : 0;
  return std::ranges::all_of(text.substr(sign, point - sign), is_digit) ? text.substr(0, point) : text;
}

std::string_view unwrapped(std::string_view text) {
  for (std::size_t before = 0; may_be_wrapped(text) && text.size() != before;
       text = without_one_wrapper(text))
    before = text.size();
  return text;
}

std::optional<std::string> from_python_bytes(std::string_view text) {
  if (text.starts_with("bytearray(") && text.ends_with(')')) text = text.substr(10, text.size() - 11);
  if (text.size() < 3 || text[0] != 'b' || (text[1] != '\'' && text[1] != '"') || text.back() != text[1])
    return std::nullopt;
  constexpr std::string_view kEscapes = "\\'\"nrt";
  std::string bytes;
  const char quote = text[1];
  for (text = text.substr(2, text.size() - 3); !text.empty();) {
    std::uint8_t byte = text[0];
    std::size_t size = 1;
    if (text.size() >= 4 && text.starts_with("\\x") &&
        std::from_chars(&text[2], &text[2] + 2, byte, 16).ptr == &text[2] + 2) {
      size = 4;
    } else if (text.size() >= 2 && text[0] == '\\' && kEscapes.find(text[1]) != std::string_view::npos) {
      byte = "\\'\"\n\r\t"[kEscapes.find(text[1])];
      size = 2;
    } else if (text[0] == '\\' || text[0] == quote) {
      return std::nullopt;
    }
    bytes += static_cast<char>(byte);
    text.remove_prefix(size);
  }
  return bytes;
}

// ISO 13616: with its first four characters moved to its end, and letters as 10 to 35, it leaves 1 modulo 97.
std::string read_iban(std::string_view text) {
  if (text.size() > 128 || find_invalid_utf8(text) != std::string_view::npos) return {};
  std::string id = letters_and_digits(std::string(text));
  if (id.starts_with("iban")) id.erase(0, 4);
  if (id.size() < 15 || id.size() > 34 || !is_ascii(id) || is_digit(id[0]) || is_digit(id[1]) ||
      !is_digit(id[2]) || !is_digit(id[3]))
    return {};
  int rest = 0;
  for (const char c : id.substr(4) + id.substr(0, 4))
    rest = (is_digit(c) ? rest * 10 + (c - '0') : rest * 100 + (c - 'a' + 10)) % 97;
  for (char& c : id) c = is_digit(c) ? c : static_cast<char>(c - 32);
  return rest == 1 ? id : "";
}

std::string to_hex(std::string_view bytes) {
  std::string hex(2 * bytes.size(), 0);
  sodium_bin2hex(hex.data(), hex.size() + 1, reinterpret_cast<const unsigned char*>(bytes.data()),
                 bytes.size());
  return hex;
}

std::optional<std::string> read_uuid(std::string_view text) {
  std::string hex;
  std::array<unsigned char, 16> bytes;
  for (const int variant :
       {sodium_base64_VARIANT_ORIGINAL_NO_PADDING, sodium_base64_VARIANT_URLSAFE_NO_PADDING}) {
    if (const std::string_view body = text.substr(0, 22);
        text.size() == (text.ends_with("==") ? 24 : 22) &&
        sodium_base642bin(bytes.data(), bytes.size(), body.data(), body.size(), nullptr, nullptr, nullptr,
                          variant) == 0)
      hex = to_hex({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
  }
  if (hex.empty()) {
    const std::string lowered = ascii_lower(text);
    std::string_view rest = lowered;
    for (const std::string_view name : {"urn:", "uuid", "guid", ":"})
      rest.remove_prefix(rest.starts_with(name) ? name.size() : 0);
    for (std::size_t i = 0; i < rest.size(); ++i) {
      if (rest.substr(i).starts_with("0x")) {
        ++i;
      } else if (std::string_view("-{}()'\", ").find(rest[i]) == std::string_view::npos) {
        hex += rest[i];
      }
    }
  }
  if (hex.size() != 32 || (traits_of(hex) & kNotHex) != 0) return std::nullopt;
  for (const std::size_t place : {8, 13, 18, 23}) hex.insert(place, 1, '-');
  return hex;
}

bool is_bare_address(std::string_view id) {
  const auto is_of_label = [](char c) {
    return is_digit(c) || ((c | 32) >= 'a' && (c | 32) <= 'z') || static_cast<unsigned char>(c) >= 0x80;
  };
  const std::size_t at = id.find('@');
  return id.substr(0, at).find_first_of(",;:<>|\" ") == std::string::npos && is_of_label(id.back()) &&
         std::ranges::all_of(id.substr(at + 1),
                             [&](char c) { return is_of_label(c) || c == '.' || c == '-' || c == '_'; });
}

std::size_t phone_digits(std::string_view id) {
  const std::size_t digits = std::ranges::count_if(id, is_digit);
  return digits <= 15 && consists_of(id, "0123456789+ -.()/") ? digits : 0;
}

}  // namespace dppsi
