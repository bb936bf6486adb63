#include "host/table/normaliser.hpp"

#include <fmt/core.h>
#include <phonenumbers/phonenumberutil.h>
#include <sodium.h>

#include <algorithm>
#include <array>

#include "dppsi/error.hpp"
#include "host/system/bytes.hpp"
#include "host/table/unicode.hpp"

namespace dppsi {
namespace {

using i18n::phonenumbers::PhoneNumberUtil;

constexpr std::array<std::string_view, 5> kTypeNames = {"auto", "email", "phone", "sha256", "raw"};
constexpr std::size_t kDigestBytes = 32;

IdType parse_type(const std::string& name) {
  const auto* found = std::ranges::find(kTypeNames, name);
  if (found == kTypeNames.end())
    throw UsageError(fmt::format("unknown --id-type '{}': use auto, email, phone, sha256 or raw", name));
  return static_cast<IdType>(found - kTypeNames.begin() + 1);
}

enum Trait : std::uint8_t { kWide = 1, kUpper = 2, kNotHex = 4, kBlank = 8, kAt = 16 };

constexpr auto kTraits = [] {
  std::array<std::uint8_t, 256> traits{};
  for (int c = 0; c < 256; ++c) {
    const bool hex = (c >= '0' && c <= '9') || ((c | 32) >= 'a' && (c | 32) <= 'f');
    traits[c] = (c >= 0x80 ? kWide : 0) | (c >= 'A' && c <= 'Z' ? kUpper : 0) | (hex ? 0 : kNotHex) |
                (c <= ' ' ? kBlank : 0) | (c == '@' ? kAt : 0);
  }
  return traits;
}();

unsigned traits_of(std::string_view text) {
  unsigned all = 0;
  for (const char c : text) all |= kTraits[static_cast<unsigned char>(c)];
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

// The lengths of MD5, SHA-1 and the SHA-2 family.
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

}  // namespace

std::string_view id_type_name(std::uint8_t type) {
  return type >= 1 && type <= kTypeNames.size() ? kTypeNames[type - 1] : "unknown";
}

Normaliser::Normaliser(const IdRules& rules)
    : type_(parse_type(rules.type)), region_(rules.region), hashes_(rules.hash) {
  if (hashes_ && type_ == IdType::sha256)
    throw UsageError("--hash-ids would hash sha256 ids a second time; leave it out");
  if (region_.empty()) return;
  if (type_ != IdType::phone) throw UsageError("--region needs --id-type phone");
  for (char& c : region_) c = static_cast<char>(c & ~32);
  if (PhoneNumberUtil::GetInstance()->GetCountryCodeForRegion(region_) == 0) {
    throw UsageError(
        fmt::format("unknown --region '{}': use a two-letter ISO code, such as GB or US", rules.region));
  }
}

std::optional<std::string_view> Normaliser::operator()(std::string_view value) {
  if (type_ != IdType::raw) value = trim(value);
  if (value.empty()) return value;
  std::optional<std::string_view> id = value;
  if (type_ == IdType::automatic || type_ == IdType::email) id = text(value);
  if (type_ == IdType::phone) id = phone(value);
  if (type_ == IdType::sha256) id = digest(value);
  if (!id || !hashes_) return id;
  std::array<unsigned char, kDigestBytes> hash;
  crypto_hash_sha256(hash.data(), reinterpret_cast<const unsigned char*>(id->data()), id->size());
  return buffer_.assign(hash.begin(), hash.end());
}

std::optional<std::string_view> Normaliser::text(std::string_view value) {
  unsigned traits = traits_of(value);
  if ((traits & kWide) != 0) {
    if (find_invalid_utf8(value) != std::string_view::npos) return std::nullopt;
    value = buffer_ = to_nfc(value);
    traits = traits_of(value);
  }
  if (type_ == IdType::email && !is_email(value, traits)) return std::nullopt;
  if ((traits & (kWide | kUpper)) == 0 ||
      !(is_email(value, traits) || is_hex_digest(value, traits) || is_uuid(value)))
    return value;
  if ((traits & kWide) != 0) return buffer_ = to_nfc(to_lower(value));
  buffer_.assign(value);
  for (char& c : buffer_) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c | 32) : c;
  return buffer_;
}

// A number need only have a possible length. Whether it is in service changes with libphonenumber's
// data, and the parties may have different editions of that.
std::optional<std::string_view> Normaliser::phone(std::string_view value) {
  if (is_ruined_number(value) || find_invalid_utf8(value) != std::string_view::npos) return std::nullopt;
  const PhoneNumberUtil& phones = *PhoneNumberUtil::GetInstance();
  i18n::phonenumbers::PhoneNumber number;
  if (phones.Parse(std::string(value), region_.empty() ? "ZZ" : region_, &number) !=
          PhoneNumberUtil::NO_PARSING_ERROR ||
      phones.IsPossibleNumberWithReason(number) != PhoneNumberUtil::IS_POSSIBLE) {
    return std::nullopt;
  }
  phones.Format(number, PhoneNumberUtil::E164, &buffer_);
  return buffer_;
}

std::optional<std::string_view> Normaliser::digest(std::string_view value) {
  buffer_.resize(kDigestBytes);
  auto* out = reinterpret_cast<unsigned char*>(buffer_.data());
  std::size_t size = 0;
  if (value.size() == 2 * kDigestBytes) {
    if (sodium_hex2bin(out, kDigestBytes, value.data(), value.size(), nullptr, &size, nullptr) == 0)
      return buffer_;
  }
  if (value.ends_with('=')) value.remove_suffix(1);
  for (const int variant :
       {sodium_base64_VARIANT_ORIGINAL_NO_PADDING, sodium_base64_VARIANT_URLSAFE_NO_PADDING}) {
    if (value.size() == 43 && sodium_base642bin(out, kDigestBytes, value.data(), value.size(), nullptr, &size,
                                                nullptr, variant) == 0)
      return buffer_;
  }
  return std::nullopt;
}

std::string Normaliser::display(std::string_view id) const {
  if (kind() != static_cast<std::uint8_t>(IdType::sha256)) return std::string(id);
  std::string hex;
  for (const char c : id) hex += fmt::format("{:02x}", static_cast<unsigned char>(c));
  return hex;
}

}  // namespace dppsi
