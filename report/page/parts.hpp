// What pages are made of. A page has no script and loads nothing. All text from users or the peer goes
// through named() or as_markup(); every other text here is markup already.
#pragma once

#include "dppsi/report.hpp"
#include "host/formats/display.hpp"

namespace dppsi::page {

std::string whole_page(const std::string& title, const std::string& body);
std::string page_section(const char* id, const char* title, const char* note, const std::string& content);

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

}  // namespace dppsi::page
