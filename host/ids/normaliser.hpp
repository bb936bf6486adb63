// What an id is. Each value is judged alone, so both parties always treat one value alike.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "dppsi/options.hpp"
#include "host/ids/edition.hpp"
#include "host/ids/id_forms.hpp"
#include "host/ids/phones.hpp"
#include "host/ids/placeholders.hpp"
#include "host/ids/search.hpp"
#include "host/ids/unicode.hpp"
#include "host/system/bytes.hpp"

namespace dppsi {

// In the hello. Parties with different versions refuse each other.
constexpr std::uint16_t kIdRulesVersion = 1;

// The numbers are on the wire.
enum class IdType : std::uint8_t {
  automatic = 1,
  email = 2,
  phone = 3,
  sha256 = 4,
  raw = 5,
  integer = 6,
  uuid = 7,
  iban = 8
};

// How a platform departs from the plain rules. These numbers are on the wire too.
enum class Custom : std::uint8_t { none = 0, google_email = 1, uid2_email = 2, meta_phone = 3 };

IdType id_type_named(const std::string& name);
std::string_view id_type_name(std::uint8_t type);

// Not thread-safe: each thread has its own copy.
class Normaliser {
 public:
  // Throws a UsageError for rules that make no sense.
  explicit Normaliser(const IdRules& rules, Edition edition = kEdition);

  // These names then stand for a repeated header.
  void know_header(const std::vector<std::string>& names);

  // The id is valid until the next call.
  struct Outcome {
    std::string_view id;
    Skip skip = Skip::none;
    Edition since = Edition::of_1_0;  // earlier releases make something else of the value
    bool rehashed = false;            // it was a digest already
  };
  Outcome operator()(std::string_view value, bool is_part = false);

  // The id that a value would have under that type and custom, before any hashing. Empty for none.
  std::string unhashed(std::string_view value, IdType type, Custom custom);

  // Whether the parts of a compound id are all their columns' names.
  bool repeats_header(std::span<const std::string_view> parts) const;

  // Most values are their own id. This tells quickly for the common ones, and says no to the rest. Such a
  // value has usual ends and no unusual byte. Nor has it the mask's letter, if it starts as a numeral may.
  bool leaves_alone(std::string_view value) const {
    if (!has_short_cut_ || !has_usual_ends(value)) return false;
    using Halves = std::uint64_t __attribute__((vector_size(kSearchBytes)));
    using Quarters = std::uint32_t __attribute__((vector_size(kSearchBytes)));
    const auto head = load<std::uint32_t>(value.data());
    const auto odd = [mask = may_start_numeral(value[0]) ? kMaskLetter : '*'](CharBlock bytes) {
      return unusual_places(bytes) | places_of_hits(bytes == mask);
    };
    const char* end = value.data() + value.size();
    unsigned found =
        odd(value.size() >= kSearchBytes ? load<CharBlock>(end - kSearchBytes)
            : value.size() >= 8
                ? CharBlock(Halves{load<std::uint64_t>(value.data()), load<std::uint64_t>(end - 8)})
                : CharBlock(Quarters{head, head, head, load<std::uint32_t>(end - 4)}));
    for (std::size_t at = 0; at + kSearchBytes < value.size(); at += kSearchBytes)
      found |= odd(load<CharBlock>(&value[at]));
    return found == 0;
  }

  // The parts of that, for a reader that judges many values' bytes together.
  static constexpr char kMaskLetter = 'x';
  bool has_short_cut() const { return has_short_cut_; }

  [[gnu::always_inline]] bool has_usual_ends(std::string_view value) const {
    if (value.size() < 4) return false;
    const auto head = load<std::uint32_t>(value.data());
    return ((kOddFirst[head & 0xff] & kOddSecond[(head >> 8) & 0xff]) |
            static_cast<unsigned>(placeholders_->may_hold(value))) == 0;
  }

  // As signed bytes, those beyond ASCII are below the blank, with the controls. From the colon to Z, only the
  // at sign is usual, which keeps out mailto: and angle brackets. The addition takes the marks and digits
  // below the colon to the least signed values.
  [[gnu::always_inline]] static unsigned unusual_places(CharBlock block) {
    using Signed = std::int8_t __attribute__((vector_size(kSearchBytes)));
    using Unsigned = std::uint8_t __attribute__((vector_size(kSearchBytes)));
    const auto bytes = Signed(block);
    const auto usual =
        (bytes > 'Z') | (bytes == '@') | (Signed(Unsigned(bytes) + (128 - '!')) < -128 + (':' - '!'));
    return places_of_hits(usual & ~(bytes == '*')) ^ 0xffff;
  }

  // Whether a trimmed cell stands for no amount. Only a --null can look like a number.
  bool is_null_amount(std::string_view text, bool is_number) const;
  bool is_footer(std::string_view cell) const;

  // Whether a number reads as a national one, but is more likely a foreign one without its plus.
  bool may_have_lost_plus(std::string_view value) const;

  IdType type() const { return type_; }
  bool skips_placeholders() const { return skips_; }
  const ReadingRules& rules() const { return rules_; }
  std::uint8_t kind() const { return static_cast<std::uint8_t>(hashes_ ? IdType::sha256 : type_); }
  std::uint8_t origin() const { return hashes_ ? static_cast<std::uint8_t>(type_) : 0; }
  Custom custom() const { return custom_; }

  // An id as a person would write it: digests are held as bytes.
  std::string display(std::string_view id) const;

 private:
  // Two bytes whose marks overlap may start a wrapper, or a ruined number.
  static constexpr auto kOddFirst = [] {
    std::array<std::uint8_t, 256> marks{};
    for (const char c : {'\'', '{', '\\'}) marks[c] = 1;
    for (char c = '0'; c <= '9'; ++c) marks[c] = 2;
    marks['b'] = 4;
    return marks;
  }();
  static constexpr auto kOddSecond = [] {
    std::array<std::uint8_t, 256> marks{};
    marks.fill(1);
    for (const char c : {'.', ',', 'x'}) marks[c] = 3;
    for (const char c : {'\'', '"', 'y'}) marks[c] = 5;
    return marks;
  }();

  void choose_platform(const std::string& platform);
  void add_nulls(const std::vector<std::string>& nulls);
  Outcome bare(std::string_view value);
  Skip placeholder(std::string_view value, bool is_part, Edition& since) const;
  Outcome by_type(std::string_view value);
  Outcome text(std::string_view value);
  Outcome phone(std::string_view value);
  Outcome integer(std::string_view value);
  Outcome uuid(std::string_view value);
  Outcome digest(std::string_view value);
  void follow_custom(Outcome& outcome);

  IdType type_;
  Phones phones_;
  bool hashes_;
  ReadingRules rules_;
  bool skips_;  // the built-in placeholders
  bool skips_amounts_;
  bool has_nulls_ = false;
  bool has_short_cut_;
  Custom custom_ = Custom::none;
  std::shared_ptr<const Placeholders> placeholders_;
  std::shared_ptr<const Placeholders> given_nulls_;
  std::string decoded_;
  std::string buffer_;
};

}  // namespace dppsi
