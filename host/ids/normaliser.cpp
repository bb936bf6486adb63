#include "host/ids/normaliser.hpp"

#include <fmt/core.h>
#include <sodium.h>

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include "dppsi/error.hpp"
#include "host/ids/placeholder_words.hpp"

namespace dppsi {
namespace {

constexpr std::array<std::string_view, 8> kTypeNames = {"auto", "email",   "phone", "sha256",
                                                        "raw",  "integer", "uuid",  "iban"};
constexpr Normaliser::Outcome kInvalid = {{}, Skip::invalid};

}  // namespace

IdType id_type_named(const std::string& name) {
  const auto* found = std::ranges::find(kTypeNames, name);
  if (found == kTypeNames.end())
    throw UsageError(fmt::format(
        "unknown --id-type '{}': use auto, email, phone, integer, uuid, iban, sha256 or raw", name));
  return static_cast<IdType>(found - kTypeNames.begin() + 1);
}

std::string_view id_type_name(std::uint8_t type) {
  return type >= 1 && type <= kTypeNames.size() ? kTypeNames[type - 1] : "unknown";
}

Normaliser::Normaliser(const IdRules& rules, Edition edition)
    : type_(id_type_named(rules.type)),
      phones_(type_ == IdType::phone ? rules.region : ""),
      hashes_(rules.hash),
      rules_{edition},
      skips_(rules_.skips_placeholders && !rules.keep_placeholders && type_ != IdType::raw),
      skips_amounts_(rules_.skips_placeholders && !rules.keep_placeholders) {
  if (hashes_ && type_ == IdType::sha256)
    throw UsageError("--hash-ids would hash sha256 ids a second time; leave it out");
  choose_platform(rules.platform);
  if (!rules.region.empty() && type_ != IdType::phone) throw UsageError("--region needs --id-type phone");
  has_short_cut_ = type_ == IdType::automatic && !hashes_;
  placeholders_ =
      skips_ ? std::shared_ptr<const Placeholders>(std::shared_ptr<void>(), &Placeholders::built_in())
             : std::make_shared<Placeholders>();
  add_nulls(rules.nulls);
}

void Normaliser::choose_platform(const std::string& platform) {
  if (platform.empty()) return;
  if (platform != "google" && platform != "uid2" && platform != "meta")
    throw UsageError(fmt::format("unknown --platform '{}': use google, uid2 or meta", platform));
  if (type_ == IdType::sha256) return;
  if (type_ != IdType::email && type_ != IdType::phone)
    throw UsageError("--platform needs --id-type email or --id-type phone");
  hashes_ = true;
  if (type_ == IdType::email && platform != "meta")
    custom_ = platform == "google" ? Custom::google_email : Custom::uid2_email;
  if (type_ == IdType::phone && platform == "meta") custom_ = Custom::meta_phone;
}

// Each is known as it was typed and as the id that it would give, so that its other spellings are skipped
// too.
void Normaliser::add_nulls(const std::vector<std::string>& nulls) {
  if (nulls.empty()) return;
  const auto all = std::make_shared<Placeholders>(placeholders_);
  const auto given = std::make_shared<Placeholders>();
  for (const std::string& text : nulls) {
    const std::string_view value = trim(text);
    if (value.empty()) continue;
    const std::string id(by_type(value).id);
    for (Placeholders* set : {all.get(), given.get()}) {
      set->add(value, Skip::given_null);
      if (!id.empty()) set->add(type_ == IdType::sha256 ? display(id) : id, Skip::given_null);
    }
  }
  placeholders_ = all;
  given_nulls_ = given;
  has_nulls_ = true;
}

void Normaliser::know_header(const std::vector<std::string>& names) {
  if (!skips_) return;
  const auto all = std::make_shared<Placeholders>(placeholders_);
  for (const std::string& name : names) {
    // A byte order mark in front of a quote hides it from the parser.
    all->add_word('"' + name + '"', Skip::repeated_header);
    // In any other case, a name this short could be a code.
    name.size() > 2 ? all->add_word(name, Skip::repeated_header)
                    : all->add_exact(name, Skip::repeated_header);
  }
  placeholders_ = all;
}

// The value without what is round it.
[[gnu::always_inline]] inline Normaliser::Outcome Normaliser::bare(std::string_view value) {
  if (type_ == IdType::raw) return {value};
  Outcome outcome{trim(value)};
  const auto take = [&](std::string_view inner, Rule rule) {
    if (inner.size() != outcome.id.size()) outcome.since = std::max(outcome.since, rule.since);
    outcome.id = inner;
  };
  if (may_be_wrapped(outcome.id) && rules_.unwraps_values) take(unwrapped(outcome.id), rules_.unwraps_values);
  if (outcome.id.empty()) return outcome;
  if (((outcome.id.front() | outcome.id.back()) & 0x80) != 0 && rules_.drops_invisible_marks)
    take(trim_invisible(unwrapped(trim_invisible(outcome.id))), rules_.drops_invisible_marks);
  if (std::optional<std::string> bytes = may_be_python_bytes(outcome.id) && rules_.decodes_python_bytes
                                             ? from_python_bytes(outcome.id)
                                             : std::nullopt) {
    const bool is_binary = bytes->size() == (type_ == IdType::sha256 ? 32 : 16) &&
                           (type_ == IdType::sha256 || type_ == IdType::uuid);
    if (!is_binary && find_invalid_utf8(*bytes) != std::string_view::npos) return outcome;
    decoded_ = is_binary ? to_hex(*bytes) : std::move(*bytes);
    return {unwrapped(trim_invisible(decoded_)), Skip::none, rules_.decodes_python_bytes.since};
  }
  return outcome;
}

[[gnu::always_inline]] inline Skip Normaliser::placeholder(std::string_view value, bool is_part,
                                                           Edition& since) const {
  if (skips_ && is_ruined_number(value))
    return type_ == IdType::automatic || type_ == IdType::integer ? Skip::ruined_number : Skip::invalid;
  Skip skip = placeholders_->find(value);
  if (skip == Skip::none)
    return skips_ && rules_.skips_masked_values && type_ <= IdType::email && is_masked(value) ? Skip::masked
                                                                                              : skip;
  if (!rules_.spares_placeholder_lookalikes) return skip;
  if (is_part && skip == Skip::repeated_header) skip = Placeholders::built_in().find(value);
  const bool is_integer =
      type_ == IdType::integer || (value[0] == '-' && std::ranges::all_of(value.substr(1), is_digit));
  if (skip != Skip::none && !(skip == Skip::dummy_phone && is_integer) &&
      !(is_part && could_be_name(value, skip)))
    return skip;
  since = rules_.spares_placeholder_lookalikes.since;
  return Skip::none;
}

bool Normaliser::repeats_header(std::span<const std::string_view> parts) const {
  return std::ranges::all_of(parts, [this](std::string_view part) {
    return !trim(part).empty() && placeholders_->find(trim(part)) == Skip::repeated_header;
  });
}

Normaliser::Outcome Normaliser::operator()(std::string_view value, bool is_part) {
  Outcome start = bare(value);
  value = start.id;
  if (value.empty()) return {{}, Skip::empty};
  if (const Skip skip = placeholder(value, is_part, start.since); skip != Skip::none) return {{}, skip};

  const bool may_be_hashed = hashes_ && rules_.keeps_digests && value.size() >= 32 && type_ != IdType::uuid;
  if (may_be_hashed && (type_ == IdType::email || type_ == IdType::phone) && read_sha256(value))
    return {digest(value).id, Skip::none, std::max(start.since, rules_.keeps_digests.since)};
  Outcome outcome = by_type(value);
  if (outcome.skip != Skip::none) return outcome;
  if (has_nulls_ && type_ != IdType::sha256 && given_nulls_->find(outcome.id) != Skip::none)
    return {{}, Skip::given_null};
  outcome.since = std::max(outcome.since, start.since);
  if (!hashes_) return outcome;

  outcome.rehashed = may_be_hashed && looks_like_digest(value);
  follow_custom(outcome);
  Sha256 hash;
  crypto_hash_sha256(hash.data(), range_bytes(outcome.id).data(), outcome.id.size());
  outcome.id = buffer_.assign(hash.begin(), hash.end());
  return outcome;
}

std::string Normaliser::unhashed(std::string_view value, IdType type, Custom custom) {
  const auto own =
      std::tuple(std::exchange(type_, type), std::exchange(custom_, custom), std::exchange(hashes_, false));
  Outcome outcome = (*this)(value);
  if (outcome.skip == Skip::none) follow_custom(outcome);
  std::string id = display(outcome.id);
  std::tie(type_, custom_, hashes_) = own;
  return id;
}

Normaliser::Outcome Normaliser::by_type(std::string_view value) {
  switch (type_) {
    case IdType::automatic:
    case IdType::email:
      return text(value);
    case IdType::phone:
      return phone(value);
    case IdType::integer:
      return integer(value);
    case IdType::uuid:
      return uuid(value);
    case IdType::iban:
      return (buffer_ = read_iban(value)).empty() ? kInvalid : Outcome{buffer_};
    case IdType::sha256:
      return digest(value);
    case IdType::raw:
      break;
  }
  return {value};
}

Normaliser::Outcome Normaliser::text(std::string_view value) {
  unsigned traits = traits_of(value);
  if ((traits & kWide) != 0) {
    if (find_invalid_utf8(value) != std::string_view::npos) return kInvalid;
    value = buffer_ = to_nfc(value);
    traits = traits_of(value);
  }
  if (type_ == IdType::email && !is_email(value, traits)) return kInvalid;
  if ((traits & (kWide | kUpper)) == 0 ||
      !(is_email(value, traits) || is_hex_digest(value, traits) || is_uuid(value)))
    return {value};
  if ((traits & kWide) != 0) return {buffer_ = to_nfc(to_lower(value))};
  buffer_.assign(value);
  for (char& c : buffer_) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c | 32) : c;
  return {buffer_};
}

Normaliser::Outcome Normaliser::phone(std::string_view value) {
  if (is_ruined_number(value) || find_invalid_utf8(value) != std::string_view::npos) return kInvalid;
  if (rules_.skips_masked_values && is_masked_phone(value))
    return {{}, skips_ ? Skip::masked : Skip::invalid};
  // A point with more zeros after it may be a separator.
  const bool is_float = rules_.reads_phone_floats && (value.ends_with(".0") || value.find('.') >= 9);
  const std::string_view whole = is_float ? without_zero_fraction(value) : value;
  const std::string written =
      rules_.drops_invisible_marks && !is_ascii(whole) ? without_invisible(whole) : std::string(whole);
  std::optional<Phones::Number> number = phones_.read(written, rules_.restores_lost_plus.holds);
  if (skips_) {
    buffer_.clear();
    std::ranges::copy_if(whole, std::back_inserter(buffer_), is_digit);
    const bool only_zeros = !buffer_.empty() && buffer_.find_first_not_of('0') == std::string::npos;
    if (only_zeros || is_dummy_phone(buffer_) ||
        (number && (number->national == 0 || is_dummy_phone(std::to_string(number->national)))))
      return {{}, Skip::dummy_phone};
  }
  if (!number || number->e164.empty()) return kInvalid;
  buffer_ = std::move(number->e164);
  if (number->lost_plus) return {buffer_, Skip::none, rules_.restores_lost_plus.since};
  if (written.size() != whole.size()) return {buffer_, Skip::none, rules_.drops_invisible_marks.since};
  return {buffer_, Skip::none, whole.size() != value.size() ? rules_.reads_phone_floats.since : Edition()};
}

bool Normaliser::may_have_lost_plus(std::string_view value) const {
  return phones_.may_be_foreign(std::string(without_zero_fraction(value)));
}

Normaliser::Outcome Normaliser::uuid(std::string_view value) {
  std::optional<std::string> id = read_uuid(value);
  if (!id) return kInvalid;
  buffer_ = std::move(*id);
  return skips_ && buffer_ == words::kZeroIds[0] ? Outcome{{}, Skip::zero_id} : Outcome{buffer_};
}

Normaliser::Outcome Normaliser::integer(std::string_view value) {
  std::string_view digits = without_zero_fraction(value);
  const bool negative = digits[0] == '-';
  if (negative || digits[0] == '+') digits.remove_prefix(1);
  if (digits.empty() || !std::ranges::all_of(digits, is_digit)) return kInvalid;
  digits.remove_prefix(std::min(digits.find_first_not_of('0'), digits.size() - 1));
  return {negative && digits != "0" ? buffer_.assign("-").append(digits) : digits};
}

Normaliser::Outcome Normaliser::digest(std::string_view value) {
  const std::optional<Sha256> bytes = read_sha256(value);
  return bytes ? Outcome{buffer_.assign(bytes->begin(), bytes->end())} : kInvalid;
}

void Normaliser::follow_custom(Outcome& outcome) {
  if (custom_ == Custom::meta_phone) outcome.id.remove_prefix(1);
  if (custom_ != Custom::google_email && custom_ != Custom::uid2_email) return;
  const std::string_view domain = outcome.id.substr(outcome.id.find('@'));
  if (domain != "@gmail.com" && (domain != "@googlemail.com" || custom_ != Custom::google_email)) return;
  std::string address(outcome.id.substr(0, outcome.id.find_first_of("+@")));
  std::erase(address, '.');
  // Nothing would be left to tell such addresses apart.
  if (address.empty()) return;
  address += domain;
  outcome.id = buffer_ = std::move(address);
}

bool Normaliser::is_null_amount(std::string_view text, bool is_number) const {
  if (has_nulls_ && given_nulls_->find(text) != Skip::none) return true;
  if (is_number || !skips_amounts_) return false;
  const Skip skip = Placeholders::built_in().find(text);
  return skip == Skip::null_word || skip == Skip::spreadsheet_error ||
         std::ranges::any_of(words::kNullAmounts,
                             [&](std::string_view word) { return ascii_lower(word) == ascii_lower(text); });
}

bool Normaliser::is_footer(std::string_view cell) const {
  cell = trim(cell);
  return !cell.empty() && placeholders_->find(cell) == Skip::total_or_footer;
}

std::string Normaliser::display(std::string_view id) const {
  return kind() == static_cast<std::uint8_t>(IdType::sha256) ? to_hex(id) : std::string(id);
}

}  // namespace dppsi
