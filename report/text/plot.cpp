#include <fmt/core.h>

#include <algorithm>

#include "report/text/text.hpp"

namespace dppsi::summary {
namespace {

constexpr const char* kBlue = "#0072b2";
constexpr const char* kOrange = "#d55e00";

std::string canvas(double width, double height) {
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" font-family=\"sans-serif\" "
      "font-size=\"13\">\n<rect width=\"{0}\" height=\"{1}\" fill=\"white\"/>\n",
      width, height);
}

double x_of(double epsilon) {
  return 60 + 54 * epsilon;
}

double y_of(double share) {
  return 350 - 300 * share;
}

std::string label(double x, double y, const char* anchor, const std::string& text,
                  const char* colour = "#222") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\" fill=\"{}\">{}</text>\n", x, y,
                     anchor, colour, text);
}

std::string rule(double x1, double y1, double x2, double y2, const char* style = "stroke=\"#ddd\"") {
  return fmt::format("<line x1=\"{:.1f}\" y1=\"{:.1f}\" x2=\"{:.1f}\" y2=\"{:.1f}\" {}/>\n", x1, y1, x2, y2,
                     style);
}

std::string curve(const Plan& plan, double (*share)(const Accuracy&), const char* colour) {
  std::string points;
  for (const Accuracy& row : plan.by_epsilon)
    points += fmt::format("{:.1f},{:.1f} ", x_of(row.epsilon.value_or(0)), y_of(share(row)));
  return fmt::format("<polyline points=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"2.5\"/>\n", points,
                     colour);
}

}  // namespace

// A row for each region: a dot for each match that it is in, and a bar with its interval.
std::string plot_svg(const ReceiverReport& report) {
  constexpr double kStep = 24;
  constexpr double kBarWidth = 380;
  const std::vector<RegionEstimate> regions = largest_regions(report.estimates, 31);
  const auto column = [](std::size_t match) { return 30 + kStep * static_cast<double>(match); };
  const double left = column(report.matches.size());
  const double top = 80 + 18 * static_cast<double>(report.matches.size());
  const double bottom = top + kStep * static_cast<double>(regions.size());
  const double most = std::max(std::ranges::max(regions, {}, &RegionEstimate::high).high, 1.0);
  const auto x_for = [&](double people) { return left + kBarWidth * std::max(people, 0.0) / most; };

  std::string svg = canvas(left + kBarWidth + 120, bottom + 10);
  svg += label(20, 24, "start", "People in exactly the marked matches, with 95% intervals");
  if (regions.size() < report.estimates.regions.size())
    svg +=
        label(20, 42, "start",
              fmt::format("The largest {} of {} regions", regions.size(), report.estimates.regions.size()));
  for (std::size_t match = 0; match < report.matches.size(); ++match) {
    const double y = 66 + 18 * static_cast<double>(match);
    svg += label(column(match) - 4, y, "start", as_markup(report.matches[match].name)) +
           rule(column(match), y + 5, column(match), bottom - kStep);
  }
  for (double y = top; const RegionEstimate& region : regions) {
    for (std::size_t match = 0; match < report.matches.size(); ++match) {
      svg +=
          fmt::format("<circle cx=\"{}\" cy=\"{}\" r=\"6\" fill=\"{}\"/>\n", column(match), y,
                      std::ranges::count(region.matches, report.matches[match].name) > 0 ? "#222" : "#ddd");
    }
    svg += fmt::format("<rect x=\"{}\" y=\"{}\" width=\"{:.1f}\" height=\"16\" fill=\"{}\"/>\n", left, y - 8,
                       x_for(region.value) - left, kBlue);
    svg += rule(x_for(region.low), y, x_for(region.high), y, R"(stroke="#222" stroke-width="2")") +
           label(x_for(region.high) + 8, y + 4, "start", grouped(region.value));
    y += kStep;
  }
  return svg + "</svg>\n";
}

std::string plot_svg(const PlanOptions& options, const Plan& plan) {
  std::string svg = canvas(700, 400);
  svg += label(330, 22, "middle",
               fmt::format("Expected accuracy when {} of {} ids are shared",
                           grouped(static_cast<double>(options.overlap)),
                           grouped(static_cast<double>(options.receiver_size))));
  for (int step = 0; step <= 10; ++step) {
    svg += rule(x_of(step), y_of(0), x_of(step), y_of(1)) +
           label(x_of(step), y_of(0) + 18, "middle", std::to_string(step));
    if (step % 2 == 0)
      svg += rule(x_of(0), y_of(step / 10.0), x_of(10), y_of(step / 10.0)) +
             label(52, y_of(step / 10.0) + 4, "end", fmt::format("{}%", 10 * step));
  }
  svg += label(330, 390, "middle", "the sender's epsilon (lower is more private)");
  svg += curve(
             plan, [](const Accuracy& row) { return row.precision.value_or(0); }, kBlue) +
         label(612, 56, "start", "precision", kBlue);
  svg += curve(
             plan, [](const Accuracy& row) { return row.recall; }, kOrange) +
         label(612, 80, "start", "recall", kOrange);
  if (plan.epsilon && *plan.epsilon <= 10) {
    const double x = x_of(*plan.epsilon);
    svg += rule(x, y_of(0), x, y_of(1), R"(stroke="#222" stroke-dasharray="4")") +
           label(x, 44, "middle", fmt::format("this plan: {:.3g}", *plan.epsilon));
  }
  return svg + "</svg>\n";
}

}  // namespace dppsi::summary
