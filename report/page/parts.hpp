// What pages are made of. A page has no script and loads nothing. All text from users or the peer goes
// through named() or as_markup(); every other text here is markup already.
#pragma once

#include "dppsi/series.hpp"
#include "host/formats/display.hpp"

namespace dppsi::page {

std::string whole_page(const std::string& title, const std::string& body);
std::string page_section(const char* id, const char* title, const char* note, const std::string& content);

constexpr const char* kRangesNote =
    "Under each figure is the range that holds the truth 95% of the time. Noise can make a small count "
    "negative.";

// What was measured, when and with whom; who may see the page; and the verdict.
std::string opening_of(const Series& series);
std::string cautions_of(const Series& series);
std::string guarantee(const char* whose, const char* watcher, double epsilon);

std::string named(std::string_view text);
std::string named(const std::vector<std::string>& texts);
std::string value_of(const Estimate& estimate, Unit unit);
std::string range_of(const Estimate& estimate, Unit unit);
std::string card(const std::string& title, const Estimate& estimate, Unit unit);

struct Bar {
  std::string label;
  Estimate estimate;
};
std::string bar_chart(const std::string& title, std::vector<Bar> bars, Unit unit);

// A line with its band, over periods that have those labels. A period without an estimate is left open.
std::string trend_chart(const std::string& title, const std::vector<Bar>& periods, Unit unit);

}  // namespace dppsi::page
