#include "protocol/dh/measure/declaration.hpp"

#include <fmt/core.h>

#include "host/ids/unicode.hpp"

namespace dppsi {

// Any sum's name, and then for each column its name, its number of values, and those. A text has its length
// first.
Bytes encode_declaration(const Classes& classes) {
  const Measure& measure = classes.measure();
  Declaration head{.classes = classes.size(), .columns = static_cast<std::uint32_t>(measure.by.size())};
  if (measure.sum)
    std::tie(head.steps, head.low, head.high) = std::tie(measure.steps, measure.low, measure.high);
  Bytes message = copy_of(value_bytes(head));
  const auto add_count = [&](std::size_t count) {
    append(message, value_bytes(static_cast<std::uint32_t>(count)));
  };
  const auto add_text = [&](const std::string& text) {
    add_count(text.size());
    append(message, range_bytes(text));
  };
  if (measure.sum) add_text(*measure.sum);
  for (std::size_t i = 0; i < measure.by.size(); ++i) {
    add_text(measure.by[i]);
    add_count(measure.groups[i].size());
    std::ranges::for_each(measure.groups[i], add_text);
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

Classes decode_declaration(ByteSpan message) {
  const Declaration head = head_of_declaration(message, Role::receiver);
  ByteSpan rest = message.subspan(sizeof head);
  const auto take = [&](std::size_t size) {
    if (size > rest.size()) throw_violation("a declaration that is cut short");
    return std::exchange(rest, rest.subspan(size)).first(size);
  };
  const auto take_count = [&] { return load<std::uint32_t>(take(4).data()); };
  const auto take_text = [&] {
    std::string text(as_text(take(take_count())));
    if (find_invalid_utf8(text) != std::string_view::npos) throw_violation("a declaration that is not UTF-8");
    return text;
  };
  Measure measure;
  if (head.steps > 0) measure = {.sum = take_text(), .low = head.low, .high = head.high, .steps = head.steps};
  while (measure.by.size() < head.columns) {
    measure.by.push_back(take_text());
    std::vector<std::string>& values = measure.groups.emplace_back();
    for (const std::uint32_t count = take_count(); values.size() < count;) values.push_back(take_text());
  }
  try {
    if (Classes classes(std::move(measure)); rest.empty() && classes.size() == head.classes) return classes;
  } catch (const UsageError&) {  // NOLINT(bugprone-empty-catch): it would quote the peer's text
  }
  throw_violation("a declaration of classes that makes no sense");
}

}  // namespace dppsi
