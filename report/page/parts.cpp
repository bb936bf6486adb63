#include "report/page/parts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "report/counted.hpp"

namespace dppsi::page {
namespace {

constexpr std::size_t kMostBars = 60;

constexpr const char* kPageStart = R"html(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin: 0 } h3 { margin: 1.6rem 0 .4rem; font-size: 1rem; overflow-wrap: anywhere }
section { border-top: 1px solid #8894a4; margin-top: 1.8rem; padding-top: .7rem; }
body { --rgb: 0, 114, 178 } h2 { font-size: 1.2rem } p, li, dd { overflow-wrap: anywhere } p.note { margin: .3rem 0 .6rem }
dl { display: grid; grid-template-columns: auto 1fr; gap: 0 1rem; margin: .6rem 0; color: #505c6c } dd { margin: 0; color: #1c2430 } dt::first-letter { text-transform: uppercase }
#audience { padding: .4rem .8rem; border-left: 4px solid #0072b2; background: #eaf4fa } #audience.private { border-color: #c25400; background: #fdf1e7 }
#verdict { font-size: 1.5rem; font-weight: 600; line-height: 1.25; margin: 1.2rem 0 .4rem }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(19rem, 100%), 1fr)); gap: 0 1.5rem } @media (min-width: 700px) { .charts { grid-template-columns: 1fr 1fr } }
figure { margin: .6rem 0 0 } figcaption { font-weight: 600; overflow-wrap: anywhere } svg { width: 100% } svg text { font-size: 12px; fill: #505c6c }
.rows td { white-space: normal } .rows tr { border-bottom: 1px solid #dde2e9 } .rows, .grid { font-size: .88rem } .rows th, .grid th { overflow-wrap: break-word; max-width: 14rem } .rows th[scope=row] { width: auto }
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
@media print { * { print-color-adjust: exact } body { margin: 0; font-size: 11px } .scroll { overflow: visible } td { white-space: normal } th, td { padding: .1rem .25rem }
.rows, .grid { font-size: 9px } small { font-size: 85% } th { min-width: 0 } .charts { grid-template-columns: 1fr 1fr } tr, figure, .cards, #privacy { break-inside: avoid } h2, h3, h2 + .note { break-after: avoid } }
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

std::string opening_of(const Series& series) {
  const std::vector<SeriesPart>& periods = series.periods;
  auto facts = in_words(series.counted);
  if (series.counted.start.empty())
    facts.insert(facts.begin(),
                 {"run on", periods[0].start.substr(0, 10) +
                                (periods.size() > 1 ? " to " + periods.back().start.substr(0, 10) : "")});
  if (periods.size() > 1) facts[0].second += fmt::format(", in {} runs", periods.size());
  if (!series.peers.empty())
    facts.insert(facts.begin() + 1, {"with", fmt::format("{}", fmt::join(series.peers, ", "))});
  std::string text = "<dl>\n";
  for (const auto& [label, words] : facts)
    text += fmt::format("<dt>{}</dt><dd>{}</dd>\n", label, named(words));
  text += series.shareable
              ? "</dl>\n<p id=\"audience\"><b>This page may be shared,</b> with the sender too. That costs "
                "no more privacy.</p>\n"
              : "</dl>\n<p id=\"audience\" class=\"private\"><b>Keep this page from the sender:</b> it could "
                "show who is on your list. <code>--shareable</code> makes one to pass on.</p>\n";
  text += "<p id=\"verdict\">" + as_markup(series.verdict) + "</p>\n";
  return series.notes.empty() ? text
                              : text + "<p class=\"note\">" +
                                    as_markup(fmt::format("{}", fmt::join(series.notes, " "))) + "</p>\n";
}

std::string cautions_of(const Series& series) {
  std::string items;
  for (const auto* texts : {&series.warnings, &series.cautions}) {
    for (const std::string& text : *texts) items += "<li>" + as_markup(text) + "</li>\n";
  }
  return items.empty() ? ""
                       : page_section("warnings", "Warnings", "These bear on the figures.",
                                      "<ul>\n" + items + "</ul>\n");
}

std::string guarantee(const char* whose, const char* watcher, double epsilon) {
  const std::string odds = epsilon > 12 ? "That is too high to protect them."
                                        : fmt::format(
                                              "Whatever the {} saw was at most {} times as likely with any "
                                              "one of them on the list as without.",
                                              watcher, grouped(std::exp(epsilon), epsilon < 2 ? 2 : 0));
  return fmt::format("<p><b>The {}'s people: &epsilon; = {:.4g}.</b> {}</p>\n", whose, epsilon, odds);
}

std::string trend_chart(const std::string& title, const std::vector<Bar>& periods, Unit unit) {
  constexpr double kLeft = 70;
  constexpr double kWidth = 400;
  constexpr double kTop = 10;
  constexpr double kHeight = 130;
  const auto is_known = [](const Estimate& each) { return std::isfinite(each.value + each.low + each.high); };
  double least = 0;
  double most = 0;
  for (const auto& [label, estimate] : periods) {
    if (is_known(estimate))
      std::tie(least, most) = std::pair(std::min(least, estimate.low), std::max(most, estimate.high));
  }
  if (least == most) return "";
  const double power = std::pow(10, std::floor(std::log10((most - least) / 4)));
  const double spans = (most - least) / 4 / power;
  const double step = power * (spans > 5 ? 10 : spans > 2 ? 5 : 2);
  const auto lowest = static_cast<int>(std::floor(least / step));
  const auto highest = static_cast<int>(std::ceil(most / step));
  const auto y = [&](double value) { return kTop + kHeight * (highest - value / step) / (highest - lowest); };
  const auto x = [&](std::size_t at) {
    return kLeft + kWidth * (static_cast<double>(at) + 0.5) / static_cast<double>(periods.size());
  };
  std::string text =
      fmt::format("<figure><figcaption>{}</figcaption><svg viewBox=\"0 0 500 165\" role=\"img\">\n", title);
  for (int tick = lowest; tick <= highest; ++tick) {
    text += fmt::format(
        "<path d=\"M{0} {1:.1f}h{2}\" stroke=\"{3}\"/><text x=\"{4}\" y=\"{5:.1f}\" "
        "text-anchor=\"end\">{6}</text>\n",
        kLeft, y(tick * step), kWidth, tick == 0 ? "#505c6c" : "#dde2e9", kLeft - 6, y(tick * step) + 4,
        shown(tick * step, unit == Unit::amount && step >= 1 ? Unit::people : unit));
  }
  std::string line;
  std::string lows;
  std::string highs;
  for (std::size_t at = 0; at <= periods.size(); ++at) {
    if (at == periods.size() || !is_known(periods[at].estimate)) {
      if (!line.empty())
        text += fmt::format(
            "<polygon points=\"{}{}\" fill=\"#bfdcec\" fill-opacity=\".8\" stroke=\"#bfdcec\"/><polyline "
            "points=\"{}\" fill=\"none\" stroke=\"#0072b2\" stroke-width=\"2\"/>\n",
            highs, lows, line);
      line = lows = highs = "";
      continue;
    }
    const Estimate& estimate = periods[at].estimate;
    const auto point = [&](double value) { return fmt::format("{:.1f},{:.1f} ", x(at), y(value)); };
    line += point(estimate.value);
    highs += point(estimate.high);
    lows.insert(0, point(estimate.low));
  }
  for (std::size_t at = 0; at < periods.size(); ++at) {
    const auto& [label, estimate] = periods[at];
    if (is_known(estimate))
      text += fmt::format(
          "<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"2.5\" fill=\"#0072b2\"><title>{}: {}</title></circle>\n",
          x(at), y(estimate.value), label, with_interval(estimate, unit));
    if (at % ((periods.size() + 3) / 4) == 0)
      text += fmt::format("<text x=\"{:.1f}\" y=\"158\" text-anchor=\"middle\">{}</text>\n", x(at), label);
  }
  return text + "</svg></figure>\n";
}

}  // namespace dppsi::page
