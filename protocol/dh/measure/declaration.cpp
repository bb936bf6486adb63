#include "protocol/dh/measure/declaration.hpp"

#include <fmt/core.h>

#include "host/ids/normaliser.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {
namespace {

// These two structs are the wire layout. A receiver leaves all of the head but its first two fields at zero.
struct DeclarationHead {
  std::uint64_t version = 1;
  std::uint64_t classes = 0;
  std::uint32_t columns = 0;
  std::uint32_t steps = 0;  // 0 without a sum
  double low = 0;
  double high = 0;
};

// It follows the sender's head in version 2.
struct DeclaredTerms {
  std::uint8_t keys;
  Credit credit;
  std::array<KeyKind, kMostKeys - 1> or_ids;
  Period period;
  Instant tick;
  Instant window;

  bool is_possible() const {
    constexpr Instant kFarthest = Instant{1} << 60;
    if (keys < 1 || keys > kMostKeys || credit > Credit::linear ||
        std::min({period.start, tick, window}) < -kFarthest ||
        std::max({period.end, tick, window}) > kFarthest || period.end < period.start)
      return false;
    return tick == 0 ? window == 0
                     : tick >= kSecond && window >= 0 && period.start < period.end &&
                           (period.end - period.start) / tick < kMostTicks;
  }
};

static_assert(sizeof(DeclaredTerms) == 40);

std::uint64_t version_for(const Attribution& terms) {
  return terms.is_needed() ? 2 : 1;
}

// `own` is the role that reads it.
DeclarationHead take_head(ByteReader& rest, std::size_t size, Role own) {
  if (size == sizeof(Sizes)) throw_upgrade(own, "a table", "1.3");
  const auto head = rest.value<DeclarationHead>();
  if (head.version != 1 && head.version != 2)
    throw PeerError(fmt::format(
        "the peer speaks version {} of a table, and this dppsi speaks versions 1 and 2", head.version));
  if (head.classes == 0 || head.classes > kMostClasses)
    throw_violation("a number of classes that is out of range");
  return head;
}

KeyKind kind_of_key(const IdRules& rules) {
  const Normaliser normaliser(rules);
  return {normaliser.kind(), normaliser.origin(), static_cast<std::uint8_t>(normaliser.custom())};
}

void agree_on_keys(const Declaration& sender, const EventRules& own, Monitor& monitor) {
  if (sender.terms.keys != own.keys.size())
    throw PeerError(
        fmt::format("the parties disagree on their keys: the sender has {}, and the receiver {}. Each "
                    "--or-id needs one of the peer's, in the same order",
                    sender.terms.keys, own.keys.size()));
  for (std::size_t i = 1; i < own.keys.size(); ++i) {
    const KeyKind theirs = sender.or_ids[i - 1];
    const KeyKind ours = kind_of_key(own.keys[i]);
    const auto name = [](const KeyKind& key) {
      return fmt::format("{}{}", id_type_name(key.origin != 0 ? key.origin : key.kind),
                         key.origin != 0 ? " with --hash-ids" : "");
    };
    const bool both_hash = theirs.origin != 0 && ours.origin != 0;
    if (theirs.kind != ours.kind || (both_hash && theirs.origin != ours.origin))
      throw PeerError(fmt::format(
          "the parties disagree on --or-id {}: the sender has --or-id-type {}, and the receiver {}", i,
          name(theirs), name(ours)));
    if (both_hash && theirs.custom != ours.custom) monitor.warn(kOtherPlatform);
  }
}

}  // namespace

Declaration Declaration::of_sender(const Classes& classes, const EventRules& rules) {
  Declaration declaration{classes, attribution_of_sender(rules)};
  std::ranges::transform(std::span(rules.keys).subspan(1), declaration.or_ids.begin(), kind_of_key);
  return declaration;
}

// Last come any sum's name, and then for each column its name, its number of values, and those.
Bytes Declaration::encode() const {
  const Measure& measure = classes.measure();
  DeclarationHead head{version_for(terms), classes.size(), static_cast<std::uint32_t>(measure.by.size())};
  if (measure.sum)
    std::tie(head.steps, head.low, head.high) = std::tie(measure.steps, measure.low, measure.high);
  Bytes message;
  ByteWriter out(message);
  out.value(head);
  if (head.version == 2)
    out.value(DeclaredTerms{static_cast<std::uint8_t>(terms.keys), terms.credit, or_ids, terms.period,
                            terms.tick, terms.window});
  if (measure.sum) out.text(*measure.sum);
  for (std::size_t i = 0; i < measure.by.size(); ++i) {
    out.text(measure.by[i]).value(static_cast<std::uint32_t>(measure.groups[i].size()));
    for (const std::string& value : measure.groups[i]) out.text(value);
  }
  return message;
}

Declaration Declaration::decode(ByteSpan message) try {
  ByteReader rest(message);
  const DeclarationHead head = take_head(rest, message.size(), Role::receiver);
  const DeclaredTerms declared = head.version == 2 ? rest.value<DeclaredTerms>() : DeclaredTerms{.keys = 1};
  const auto take_text = [&] {
    std::string text(rest.text());
    if (find_invalid_utf8(text) != std::string_view::npos) throw_violation("a declaration that is not UTF-8");
    return text;
  };
  Measure measure;
  if (head.steps > 0) measure = {.sum = take_text(), .low = head.low, .high = head.high, .steps = head.steps};
  while (measure.by.size() < head.columns) {
    measure.by.push_back(take_text());
    std::vector<std::string>& values = measure.groups.emplace_back();
    for (const auto count = rest.value<std::uint32_t>(); values.size() < count;)
      values.push_back(take_text());
  }
  try {
    Declaration declaration{Classes(std::move(measure)),
                            {declared.keys, declared.credit, declared.period, declared.tick, declared.window},
                            declared.or_ids};
    if (rest.empty() && declaration.classes.size() == head.classes && declared.is_possible() &&
        version_for(declaration.terms) == head.version)
      return declaration;
  } catch (const UsageError&) {  // NOLINT(bugprone-empty-catch): it would quote the peer's text
  }
  throw_violation("a declaration of classes that makes no sense");
} catch (const ByteReader::CutShort&) {
  throw_violation("a declaration that is cut short");
}

Credit Declaration::agree(const EventRules& own, Monitor& monitor) const {
  agree_on_keys(*this, own, monitor);
  const auto insist = [&](const std::optional<Instant>& wanted, Instant declared, const char* flag) {
    if (wanted && (!terms.has_window() || wanted != declared))
      throw PrivacyError(fmt::format("the receiver insists on {} {}, and the sender has {}", flag,
                                     duration_text(*wanted),
                                     terms.has_window() ? duration_text(declared) : "no window"));
  };
  insist(own.window, terms.window, "--window");
  insist(own.tick, terms.tick, "--tick");
  if (!terms.has_window()) return own.credit.value_or(Credit::most);
  if (own.period != terms.period)
    throw PrivacyError(fmt::format(
        "under a window, both parties need the same --period: the sender has {}, and the receiver {}",
        terms.period.text(), own.period ? own.period->text() : "none, and so needs --time too"));
  if (own.credit == Credit::most) throw PrivacyError(kMostUnderWindow);
  return own.credit.value_or(Credit::linear);
}

Bytes Consent::encode(const Declaration& sender) const {
  Bytes message = copy_of(value_bytes(DeclarationHead{version_for(sender.terms), classes}));
  if (!sender.terms.is_needed()) return message;
  ByteWriter out(message);
  out.value(decoys);
  for (std::size_t group = 0; group < sender.classes.groups(); ++group)
    out.value<std::uint8_t>(group < baseline.size() && baseline[group] ? 1 : 0);
  return message;
}

Consent Consent::decode(ByteSpan message, const Declaration& sender) try {
  ByteReader rest(message);
  const DeclarationHead head = take_head(rest, message.size(), Role::sender);
  if (head.version != version_for(sender.terms)) throw_violation("an answer in another version of a table");
  if (head.version == 1) return {head.classes};
  Consent consent{head.classes, rest.value<std::uint64_t>()};
  for (const std::uint8_t is_baseline : rest.bytes(sender.classes.groups()))
    consent.baseline.push_back(is_baseline != 0);
  return consent;
} catch (const ByteReader::CutShort&) {
  throw_violation("a declaration that is cut short");
}

// A run that has none of the later options keeps the bytes that its stored state has.
Bytes settings_of_table(const Classes& classes, const EventRules& rules) {
  Bytes settings = Declaration{classes}.encode();
  if (!rules.is_used() && classes.can_be_declared()) return settings;
  ByteWriter out(settings);
  for (const Scale& scale : classes.scales())
    out.text(scale.name()).text(as_text(range_bytes(scale.levels())));
  const People& given = rules.given;
  for (const std::string& text : {given.person, given.time, given.time_zone, given.date_order, given.period,
                                  given.window, given.tick, given.credit})
    out.text(text);
  for (const auto& [column, type] : given.or_ids) out.text(column).text(type);
  return settings;
}

}  // namespace dppsi
