#include "protocol/dh/measure/declaration.hpp"

#include <fmt/core.h>

#include "host/ids/unicode.hpp"
#include "host/system/byte_codec.hpp"

namespace dppsi {

// Any sum's name, and then for each column its name, its number of values, and those. A text has its length
// first.
Bytes encode_declaration(const Classes& classes) {
  const Measure& measure = classes.measure();
  Declaration head{.classes = classes.size(), .columns = static_cast<std::uint32_t>(measure.by.size())};
  if (measure.sum)
    std::tie(head.steps, head.low, head.high) = std::tie(measure.steps, measure.low, measure.high);
  Bytes message = copy_of(value_bytes(head));
  ByteWriter out(message);
  if (measure.sum) out.text(*measure.sum);
  for (std::size_t i = 0; i < measure.by.size(); ++i) {
    out.text(measure.by[i]).value(static_cast<std::uint32_t>(measure.groups[i].size()));
    for (const std::string& value : measure.groups[i]) out.text(value);
  }
  return message;
}

Declaration head_of_declaration(ByteSpan message, Role own) {
  if (message.size() == sizeof(Sizes)) throw_upgrade(own, "a table", "1.3");
  if (message.size() < sizeof(Declaration)) throw_violation("a declaration that is cut short");
  const auto head = load<Declaration>(message.data());
  if (head.version != Declaration().version)
    throw PeerError(fmt::format("the peer speaks version {} of a table, and this dppsi speaks version {}",
                                head.version, Declaration().version));
  if (head.classes == 0 || head.classes > kMostClasses)
    throw_violation("a number of classes that is out of range");
  return head;
}

Classes decode_declaration(ByteSpan message) try {
  const Declaration head = head_of_declaration(message, Role::receiver);
  ByteReader rest(message.subspan(sizeof head));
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
    for (const std::uint32_t count = rest.value<std::uint32_t>(); values.size() < count;)
      values.push_back(take_text());
  }
  try {
    if (Classes classes(std::move(measure)); rest.empty() && classes.size() == head.classes) return classes;
  } catch (const UsageError&) {  // NOLINT(bugprone-empty-catch): it would quote the peer's text
  }
  throw_violation("a declaration of classes that makes no sense");
} catch (const ByteReader::CutShort&) {
  throw_violation("a declaration that is cut short");
}

}  // namespace dppsi
