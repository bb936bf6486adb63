// The figures of a measured table's entry. JSON, tables, summaries and pages all come from this list.
#pragma once

#include <fmt/format.h>

#include "host/formats/display.hpp"

namespace dppsi {

struct Figure {
  using Single = std::optional<Estimate> CellFigures::*;
  using ForEachSum = std::map<std::string, Estimate> CellFigures::*;

  // In the texts, {name} is the sum's, and {baseline} the group's.
  const char* field;   // of JSON
  const char* column;  // of a table
  const char* title;   // on a page
  const char* phrase;  // in a summary, which adds the figure
  Unit unit;
  // With neither of these, it is the overlap.
  Single single = nullptr;
  ForEachSum for_each_sum = nullptr;
  bool needs_baseline = false;

  // The name is empty for a figure that is not one of each sum.
  std::map<std::string, Estimate> values(const CellFigures& entry) const {
    if (for_each_sum != nullptr) return entry.*for_each_sum;
    const std::optional<Estimate> value = single != nullptr ? entry.*single : entry.overlap;
    return value ? std::map<std::string, Estimate>{{"", *value}} : std::map<std::string, Estimate>();
  }
};

constexpr Figure kFigures[] = {
    {"overlap", "overlap", "People in common", "", Unit::people},
    {"sums", "{name}", "Sum of {name}", "; {name} ", Unit::amount, nullptr, &CellFigures::sums},
    {"sender_sums", "sender_{name}", "Sum of the sender's {name}", "; the sender's {name} ", Unit::amount,
     nullptr, &CellFigures::sender_sums},
    {"size", "size", "The sender's people", "\nof ", Unit::people, &CellFigures::size},
    {"conversion_rate", "conversion_rate", "Conversion rate", ", a rate of ", Unit::share,
     &CellFigures::conversion_rate},
    {"lift", "lift", "Lift over {baseline}", "\nlift over {baseline} ", Unit::change, &CellFigures::lift,
     nullptr, true},
};

// One of a figure's texts, with its names filled in.
inline std::string filled_in(const char* text, std::string_view name, std::string_view baseline) {
  return fmt::format(fmt::runtime(text), fmt::arg("name", name), fmt::arg("baseline", baseline));
}

}  // namespace dppsi
