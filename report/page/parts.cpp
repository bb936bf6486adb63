#include "report/page/parts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace dppsi::page {
namespace {

constexpr std::size_t kMostBars = 60;

constexpr const char* kPageStart = R"html(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin: 0 } h3 { margin: 1.6rem 0 .4rem; font-size: 1rem; overflow-wrap: anywhere }
section { border-top: 5px solid var(--colour); margin-top: 2.2rem; padding-top: .7rem; --colour: #8894a4; --rgb: 136, 148, 164 }
#private { --colour: #c25400; --rgb: 213, 94, 0 } #shareable { --colour: #0072b2; --rgb: 0, 114, 178 }
small, .note { color: #505c6c } small { display: block; font-size: .8rem; font-weight: normal }
.cards { display: flex; flex-wrap: wrap; gap: .8rem }
.card { flex: 1 1 11rem; background: #f3f5f8; border-radius: 6px; padding: .7rem .9rem; overflow-wrap: anywhere }
.card b { display: block; font-size: 1.6rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { padding: .25rem .55rem; text-align: right; font-variant-numeric: tabular-nums } td { white-space: nowrap }
th { font-weight: 600; overflow-wrap: anywhere; min-width: 4.5rem } th[scope=row] { text-align: left; width: 11rem }
.grid td, .grid th { border: 1px solid #dde2e9 } .figure { width: 12rem }
.texts th, .texts td { text-align: left; white-space: normal; font-size: .85rem; min-width: 0; overflow-wrap: normal; border-bottom: 1px solid #dde2e9 } code { overflow-wrap: anywhere }
.track { position: relative; height: 18px; min-width: 6rem } .track i { position: absolute; box-sizing: border-box }
.bar { height: 18px; background: rgba(var(--rgb), .55) } .zero { height: 26px; top: -4px; border-left: 1px solid #8894a4 }
.range { top: 4px; height: 10px; border: solid #1c2430; border-width: 0 2px; background: linear-gradient(#1c2430, #1c2430) center / 100% 2px no-repeat }
@media print { * { print-color-adjust: exact } section { break-before: page } }
</style>
)html";

}  // namespace

std::string whole_page(const std::string& title, const std::string& body) {
  return kPageStart +
         fmt::format("<title>{0}</title></head><body>\n<h1>{0}</h1>\n{1}</body></html>\n", title, body);
}

// A long name is cut short, between characters.
std::string named(std::string_view text) {
  std::size_t size = std::min<std::size_t>(text.size(), 256);
  while (size > 0 && size < text.size() && (text[size] & 0xc0) == 0x80) --size;
  return "<bdi>" + (text.empty() ? "(empty)" : as_markup(text.substr(0, size))) +
         (size < text.size() ? "&hellip;" : "") + "</bdi>";
}

std::string named(const std::vector<std::string>& texts) {
  return named(fmt::format("{}", fmt::join(texts, " / ")));
}

std::string value_of(const Estimate& estimate, Unit unit) {
  return shown(estimate.value, unit_for(estimate, unit));
}

std::string range_of(const Estimate& estimate, Unit unit) {
  unit = unit_for(estimate, unit);
  return fmt::format("<small>{} to {}</small>", shown(estimate.low, unit), shown(estimate.high, unit));
}

std::string card(const std::string& title, const Estimate& estimate, Unit unit) {
  return fmt::format("<div class=\"card\">{}<b>{}</b>{}</div>\n", title, value_of(estimate, unit),
                     estimate.low == estimate.high ? "" : range_of(estimate, unit));
}

// An interval with no end runs to the edge.
std::string bar_chart(const std::string& title, std::vector<Bar> bars, Unit unit) {
  if (bars.empty()) return "";
  std::string text = "<h3>" + title + "</h3>\n";
  if (bars.size() > kMostBars) {
    text += fmt::format("<p class=\"note\">The {} largest of {}. The table of estimates has them all.</p>\n",
                        kMostBars, bars.size());
    std::ranges::stable_sort(bars, std::greater(), [](const Bar& bar) {
      return std::isnan(bar.estimate.value) ? -HUGE_VAL : bar.estimate.value;
    });
    bars.resize(kMostBars);
  }
  // A ratio about which nothing is known must not flatten the others.
  const auto is_known = [unit](const Estimate& each) {
    return std::isfinite(each.high) && (unit != Unit::share || each.high - each.low < 1);
  };
  double least = 0;
  double most = 0;
  for (const auto& [label, estimate] : bars) {
    if (is_known(estimate))
      std::tie(least, most) = std::pair(std::min(least, estimate.low), std::max(most, estimate.high));
  }
  const auto percent_at = [&](double value) {
    return std::clamp(100 * (value - least) / std::max(most - least, 1e-12), 0.0, 100.0);
  };
  const auto span = [&](const char* kind, double from, double to) {
    return fmt::format(R"(<i class="{}" style="left:{:.2f}%;width:{:.2f}%"></i>)", kind, percent_at(from),
                       percent_at(to) - percent_at(from));
  };
  text += "<div class=\"scroll\"><table class=\"bars\">\n";
  for (const auto& [label, estimate] : bars) {
    const double value = is_known(estimate) ? estimate.value : 0;
    text += fmt::format(
        "<tr><th scope=\"row\">{}</th><td><div class=\"track\">{}{}{}</div></td><td "
        "class=\"figure\">{}{}</td></tr>\n",
        label, span("bar", std::min(value, 0.0), std::max(value, 0.0)), span("zero", 0, 0),
        span("range", estimate.low, estimate.high),
        is_known(estimate) || unit == Unit::change ? value_of(estimate, unit) : "unknown",
        range_of(estimate, unit));
  }
  return text + "</table></div>\n";
}

std::string page_section(const char* id, const char* title, const char* note, const std::string& content) {
  return fmt::format("<section id=\"{}\"><h2>{}</h2>\n<p class=\"note\">{}</p>\n{}</section>\n", id, title,
                     note, content);
}

}  // namespace dppsi::page
