// The plan of a measured table: its entries, its errors, and the least lift that it could detect.
#include <cmath>
#include <random>

#include "api/classes/plan/accuracy.hpp"
#include "protocol/dh/measure/credit.hpp"
#include "protocol/dh/measure/declaration.hpp"
#include "protocol/privacy/count.hpp"
#include "protocol/privacy/ranges.hpp"
#include "protocol/privacy/rates.hpp"

namespace dppsi {
namespace {

// With numbers for names.
Classes classes_of(const PlannedClasses& planned) {
  Measure measure{.low = planned.low,
                  .high = planned.high,
                  .steps = planned.steps,
                  .levels = planned.levels,
                  .more_sums = planned.more_sums,
                  .count_rows = planned.count_rows};
  if (planned.low < planned.high || !planned.levels.empty()) measure.sum = "";
  for (std::size_t i = 0; i < measure.more_sums.size(); ++i) measure.more_sums[i].column = std::to_string(i);
  for (const std::uint64_t count : planned.groups) {
    measure.by.push_back(std::to_string(measure.by.size()));
    std::vector<std::string>& values = measure.groups.emplace_back();
    while (values.size() < std::min(count, kMostClasses)) values.push_back(std::to_string(values.size()));
  }
  return Classes(measure);
}

Attribution planned_terms(const PlanOptions& options) {
  kKeyCounts.require("keys", options.keys);
  kImpressionCounts.require("impressions", options.impressions);
  const People people{.person = "person",
                      .or_ids = std::vector<People::OrId>(options.keys - 1, {"key", "auto"}),
                      .time = "time",
                      .period = options.period,
                      .window = options.window,
                      .tick = options.tick};
  return attribution_of_sender(EventRules({.people = people}, false));
}

// Of people whose impressions fall at random, in any of the groups.
double mean_nodes(const Attribution& terms, unsigned impressions, std::size_t groups) {
  if (!terms.has_window()) return 1;
  constexpr int kPeople = 400;
  std::mt19937_64 random;  // NOLINT(cert-msc*): a plan is the same each time
  std::vector<Node> nodes;
  std::size_t count = 0;
  for (int person = 0; person < kPeople; ++person) {
    std::vector<Touch> rows(impressions);
    for (Touch& row : rows)
      row = {terms.period.end - 1 -
                 static_cast<Instant>(random() % (terms.period.end - terms.period.start + terms.window)),
             random(), 1, static_cast<std::uint16_t>(random() % groups)};
    std::ranges::sort(rows, {}, &Touch::time);
    nodes.clear();
    add_credited_nodes(terms, rows, nodes);
    count += nodes.size();
  }
  return static_cast<double>(count) / kPeople;
}

// The first group is the baseline. A lift is found four times in five if it is 1.43 times its interval's
// half.
double least_lift(const PlanOptions& options, const TableView& view, std::uint64_t runs, bool drawn_afresh) {
  const auto people = static_cast<double>(options.sender_size);
  const double rate = options.conversion_rate.value_or(static_cast<double>(options.overlap) / people);
  Totals baseline = view.at(0, view.receiver_groups.size());
  Totals exposed;
  for (std::size_t group = 1; group < view.sender_groups.size(); ++group)
    exposed += view.at(group, view.receiver_groups.size());
  baseline.sums = baseline.sender_sums = exposed.sums = exposed.sender_sums = {};
  baseline.size.value = people * options.baseline_share.value();
  baseline.count.value = baseline.size.value * rate;
  exposed.size.value = people - baseline.size.value;
  const auto is_found = [&](double lift) {
    exposed.count.value = exposed.size.value * rate * (1 + lift);
    const std::vector<Stratum> strata(std::min<std::uint64_t>(runs, 1000),
                                      {exposed, {{baseline, exposed.size.value}}});
    const Estimate gain = compare(strata, std::nullopt, drawn_afresh).incremental;
    return gain.value >= 1.43 * (gain.high - gain.value);
  };
  double high = 1 / rate - 1;
  if (!(rate > 0) || !is_found(high)) return HUGE_VAL;
  for (double low = 0; high - low > 1e-3 * high && high > 1e-6;) {
    const double middle = (low + high) / 2;
    (is_found(middle) ? high : low) = middle;
  }
  return high;
}

}  // namespace

bool asks_for_a_table(const PlanOptions& options) {
  const auto is_given = [](const PlannedClasses& classes) {
    return !classes.groups.empty() || classes.low < classes.high || !classes.levels.empty() ||
           classes.count_rows > 0;
  };
  return is_given(options.sender_classes) || is_given(options.receiver_classes) || options.keys != 1 ||
         !options.window.empty();
}

void make_table(const PlanOptions& options, Plan& plan) {
  const Classes sender = classes_of(options.sender_classes);
  const Classes receiver = classes_of(options.receiver_classes);
  const Attribution terms = planned_terms(options);
  const TableDesign design(sender.size(), receiver.size(), *plan.epsilon, options.receiver, terms);
  const auto declared = [](const Classes& classes) { return std::max<std::size_t>(classes.groups() - 1, 1); };
  const double cell_overlap =
      static_cast<double>(options.overlap) / static_cast<double>(declared(sender) * declared(receiver));
  TableCounts counts = blank_counts(design, sender, receiver);
  counts.own[0] = counts.shareable[0] = std::llround(cell_overlap);
  const auto errors = [&](const std::function<Noisy(const TableView&)>& figure) {
    const auto error = [&](bool is_shareable) {
      const Estimate estimate = estimate_of(figure(view_of(counts, is_shareable)));
      return estimate.high - estimate.value;
    };
    return CellError{error(false), error(true)};
  };
  const auto all = [&](const TableView& view) { return view.at(sender.groups(), receiver.groups()).count; };
  TablePlan& table = plan.table.emplace(TablePlan{
      sender.size(), receiver.size(), design.sender_classes * design.receiver_lists() * design.decoys.range,
      cell_overlap, errors([](const TableView& view) { return view.at(0, 0).count; })});
  if (receiver.measure().sum)
    table.sum = errors([](const TableView& view) { return view.at(0, 0).sums.begin()->second; });
  if (sender.measure().sum)
    table.sender_sum =
        errors([](const TableView& view) { return view.at(0, 0).sender_sums.begin()->second; });
  table.size_error = errors([](const TableView& view) { return view.at(0, 0).size; }).own;
  const auto records = static_cast<double>(terms.most_records());
  table.sender_entries = records * mean_nodes(terms, options.impressions, declared(sender));
  table.receiver_entries = records * (terms.depth() + 1);
  if (options.baseline_share) {
    kChances.require("baseline-share", *options.baseline_share);
    const TableView view = view_of(counts, false);
    table.least_lift = {least_lift(options, view, 1, false), least_lift(options, view, options.runs, false),
                        least_lift(options, view, options.runs, true)};
  }
  plan.overlap_error = errors(all).own;
  plan.shareable_overlap_error = errors(all).shareable;
  plan.sender_list_size = std::llround(static_cast<double>(options.sender_size) * table.sender_entries +
                                       design.senders_padding().mean);
  plan.receiver_list_size = std::llround(static_cast<double>(options.receiver_size) * table.receiver_entries +
                                         design.receivers_padding().mean);
  plan.traffic_bytes =
      traffic(plan.sender_list_size, plan.receiver_list_size, kCountBits * design.cells(), sender.size()) +
      Declaration{sender}.encode().size() + (sender.size() + receiver.size()) * sizeof(std::uint64_t);
  plan.dh = RunPlan{plan, plan.response, plan.traffic_bytes};
  for (Accuracy& row : plan.by_epsilon)
    row.overlap_error = error_of(
        {{{design.cell_epsilon() / design.epsilon * *row.epsilon, 0, static_cast<double>(design.cells())}}});
}

}  // namespace dppsi
