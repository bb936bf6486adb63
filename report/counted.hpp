// What a table counted, in words.
#pragma once

#include <fmt/format.h>

#include "dppsi/report.hpp"

namespace dppsi {

inline std::string without_midnight(const std::string& time) {
  return time.ends_with("T00:00:00Z") ? time.substr(0, time.find('T')) : time;
}

// Pairs of a label and a text.
inline std::vector<std::pair<const char*, std::string>> in_words(const Counted& counted) {
  std::vector<std::pair<const char*, std::string>> lines;
  if (!counted.start.empty())
    lines.emplace_back("period", fmt::format("{} up to {}, in UTC", without_midnight(counted.start),
                                             without_midnight(counted.end)));
  lines.emplace_back("window", counted.window.empty()
                                   ? "none: the order of the two parties' rows in time does not count"
                                   : fmt::format("up to {} after an impression, in ticks of {}",
                                                 counted.window, counted.tick));
  if (!counted.sender_credit.empty())
    lines.emplace_back("credit", fmt::format("the sender's is {}{}", counted.sender_credit,
                                             counted.receiver_credit.empty()
                                                 ? ""
                                                 : ", and the receiver's " + counted.receiver_credit));
  if (!counted.keys.empty()) lines.emplace_back("keys", fmt::format("{}", fmt::join(counted.keys, " or ")));
  return lines;
}

}  // namespace dppsi
