#include "host/ids/labels.hpp"

#include <fmt/core.h>

#include <charconv>

#include "host/ids/times.hpp"
#include "host/ids/unicode.hpp"

namespace dppsi {

std::string label_key(std::string_view label) {
  label = trim(label);
  if (label.size() > 19 && label[4] == '-' && label[13] == ':' &&
      label.find_first_of("Z+-", 19) != std::string_view::npos) {
    try {
      return fmt::format("\t{}", TimeReader()(label));
    } catch (const BadTime&) {  // NOLINT(bugprone-empty-catch): it is some other text
    }
  }
  // 1.10 may be a version, so only the forms in which libraries differ count as numbers.
  const auto has = [&](std::string_view part) { return label.find(part) != std::string_view::npos; };
  if (double number = 0; (has("e+") || has("e-") || has("0.0000")) &&
                         std::from_chars(label.begin(), label.end(), number).ptr == label.end())
    return fmt::format("{}", number);
  return std::string(label);
}

}  // namespace dppsi
