#include "host/ids/other_rules.hpp"

#include <fmt/core.h>

namespace dppsi {
namespace {

constexpr double kNotableShare = 0.03;
constexpr std::uint64_t kLeastChanged = 3;

struct OtherType {
  OtherRules::Other rule;
  IdType type;
  bool (*may_hold)(std::string_view id);  // a quick test, which also keeps the types apart
};

constexpr OtherType kOtherTypes[] = {
    {OtherRules::kInteger, IdType::integer,
     [](std::string_view id) { return is_digit(id[0]) || id[0] == '-'; }},
    {OtherRules::kUuid, IdType::uuid, [](std::string_view id) { return id.size() >= 32; }},
    {OtherRules::kPhone, IdType::phone, [](std::string_view id) { return id[0] == '+'; }},
    {OtherRules::kSha256, IdType::sha256, [](std::string_view id) { return id.size() >= 43; }},
    {OtherRules::kIban, IdType::iban,
     [](std::string_view id) { return id.size() >= 15 && !is_digit(id[0]); }}};

}  // namespace

void OtherRules::add(std::size_t column, std::string_view value, Normaliser& normaliser) {
  const IdType type = normaliser.type();
  if (column >= columns_.size() || (type != IdType::automatic && type != IdType::email)) return;
  const std::string id = normaliser.unhashed(value, type, Custom::none);
  if (id.empty()) return;
  Column& counts = columns_[column];
  ++counts.ids;
  const auto note = [&](Other rule, bool is_valid, bool changes) {
    counts.valid[rule] += is_valid ? 1 : 0;
    counts.changed[rule] += is_valid && changes ? 1 : 0;
  };
  const auto compare = [&](Other rule, const std::string& other) { note(rule, !other.empty(), other != id); };
  if (id.find('@') != std::string::npos) {
    note(kBareAddress, true, !is_bare_address(id));
    // Only digests can have come from a platform.
    if (normaliser.origin() != 0 && normaliser.custom() == Custom::none)
      compare(kGoogle, normaliser.unhashed(value, IdType::email, Custom::google_email));
    return;
  }
  for (const OtherType& other : kOtherTypes) {
    if (other.may_hold(id)) compare(other.rule, normaliser.unhashed(value, other.type, Custom::none));
  }
  note(kRegion, phone_digits(id) >= 7 && id.find('+') == std::string::npos, true);
  note(kCapitals, id.size() >= 3 && std::ranges::none_of(id, is_digit),
       (traits_of(id) & Trait::kUpper) != 0 &&
           std::ranges::none_of(id, [](char c) { return c >= 'a' && c <= 'z'; }));
  note(kLower, true, std::ranges::any_of(id, [](char c) { return c >= 'A' && c <= 'Z'; }));
  note(kUpper, true, std::ranges::any_of(id, [](char c) { return c >= 'a' && c <= 'z'; }));
}

OtherRules& OtherRules::operator+=(const OtherRules& other) {
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    columns_[i].ids += other.columns_[i].ids;
    for (std::size_t rule = 0; rule < kOthers; ++rule) {
      columns_[i].valid[rule] += other.columns_[i].valid[rule];
      columns_[i].changed[rule] += other.columns_[i].changed[rule];
    }
  }
  return *this;
}

OtherRules::Findings OtherRules::findings(const IdRules& rules) const {
  const IdType type = id_type_named(rules.type);
  Findings found;
  for (const Column& column : columns_) {
    const std::string ids = columns_[1].ids > 0
                                ? fmt::format("the values of id column {}", &column - columns_.data() + 1)
                                : "these ids";
    const auto share = [&](std::uint64_t count) {
      return static_cast<double>(count) / static_cast<double>(std::max<std::uint64_t>(column.ids, 1));
    };
    const auto fits = [&](Other rule) { return share(column.valid[rule]) >= 1 - kNotableShare; };
    const auto is_notable = [&](std::uint64_t count) {
      return count >= kLeastChanged && share(count) > kNotableShare;
    };
    const std::size_t before = found.warnings.size();
    for (const auto& [rule, other, may_hold] : kOtherTypes) {
      const bool changes_all = column.changed[rule] == column.valid[rule];
      // Hex of 32 digits and base64 are sound as they are.
      if (!fits(rule) || (changes_all ? rule == kUuid : !is_notable(column.changed[rule]))) continue;
      (changes_all && rule != kIban ? found.guesses : found.warnings)
          .push_back(fmt::format(
              "{:.0f}% of {} change under --id-type {}, so they miss a peer that writes them another "
              "way. If that is what they are, pass it on both sides",
              100 * share(column.changed[rule]), ids, id_type_name(static_cast<std::uint8_t>(other))));
    }
    // Two forms of one kind of id, of which a rule would turn one into the other.
    const auto mixes = [&](Other changed, Other kept, std::string_view flags, std::string_view others) {
      if (!is_notable(column.valid[changed]) || !is_notable(column.valid[kept])) return false;
      found.warnings.push_back(fmt::format(
          "{:.0f}% of {} change under {}, and others {} already. A peer that has one form alone misses the "
          "rest, so pass that on both sides",
          100 * share(column.valid[changed]), ids, flags, others));
      return true;
    };
    mixes(kRegion, kPhone, "--id-type phone with the --region of their country", "start with a +");
    // With --hash-ids, the digests have a warning of their own.
    const bool has_digests =
        rules.hash ? is_notable(column.valid[kSha256])
                   : mixes(kBareAddress, kSha256, "--id-type email --hash-ids", "are digests") ||
                         mixes(kPhone, kSha256, "--id-type phone --hash-ids", "are digests");
    if (const std::uint64_t others = column.ids - column.valid[kBareAddress];
        !has_digests && is_notable(others) && share(others) <= 0.25) {
      found.warnings.push_back(
          fmt::format("{:.0f}% of {} are invalid under --id-type email, and the rest are addresses. If all "
                      "should be addresses, those are damaged and cannot match; export them again",
                      100 * share(others), ids));
    }
    if (fits(kGoogle) && is_notable(column.changed[kGoogle])) {
      found.warnings.push_back(fmt::format(
          "{:.0f}% of {} change under {}--platform google, which drops the dots and the +suffix of a Gmail "
          "address. Pass "
          "it if the peer's digests were made for Google, or --platform uid2 for UID2",
          100 * share(column.changed[kGoogle]), ids, type == IdType::email ? "" : "--id-type email "));
    }
    // Names and random codes have both cases in nearly every id.
    const std::uint64_t capitals = column.changed[kCapitals];
    const std::uint64_t odd_case =
        share(column.valid[kCapitals]) > 0.8 && share(capitals) > 0.15 && share(capitals) < 0.85
            ? std::min(capitals, column.ids - capitals)
            : std::min(column.changed[kLower], column.changed[kUpper]);
    if (found.warnings.size() == before && is_notable(odd_case) && share(odd_case) <= 0.55) {
      found.warnings.push_back(
          fmt::format("{:.0f}% of {} differ from the rest in case, and case counts. If it should not, have "
                      "both sides export them in "
                      "lower case",
                      100 * share(odd_case), ids));
    }
    if (share(column.valid[kBareAddress]) > 0.5 && column.changed[kBareAddress] > 0) {
      found.warnings.push_back(
          fmt::format("{} of {} sampled addresses have more in their cell, as in a@b.org; or a list, and "
                      "cannot match. Give each "
                      "address a row and a cell of its own",
                      column.changed[kBareAddress], column.ids));
    }
  }
  return found;
}

}  // namespace dppsi
