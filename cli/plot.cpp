#include <fmt/core.h>

#include "cli/text.hpp"

namespace dppsi::cli {
namespace {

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

std::string plot_svg(const PlanOptions& options, const Plan& plan) {
  constexpr const char* kBlue = "#0072b2";
  constexpr const char* kOrange = "#d55e00";
  std::string svg =
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"700\" height=\"400\" font-family=\"sans-serif\" "
      "font-size=\"13\">\n"
      "<rect width=\"700\" height=\"400\" fill=\"white\"/>\n";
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

}  // namespace dppsi::cli
