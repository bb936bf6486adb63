// What summaries are made of.
#pragma once

#include <fmt/core.h>

#include "host/formats/display.hpp"
#include "report/text/text.hpp"

namespace dppsi::summary {

inline std::string whole(std::uint64_t count) {
  return grouped(static_cast<double>(count));
}

inline std::string bytes(std::uint64_t count) {
  return scaled(static_cast<double>(count)) + "B";
}

inline std::string percent(const std::optional<double>& share) {
  return share ? fmt::format("{:.1f}%", 100 * *share) : "none";
}

inline std::string line(std::string_view label, const std::string& text) {
  return fmt::format("  {:<19} {}\n", visible(label), visible(text));
}

}  // namespace dppsi::summary
