#include "api/classes/accuracy.hpp"

#include <fmt/format.h>

#include <cmath>

#include "protocol/dh/measure/declaration.hpp"
#include "protocol/dh/tag_code.hpp"
#include "protocol/index/index_file.hpp"
#include "protocol/index/point_file.hpp"
#include "protocol/ot/side.hpp"
#include "protocol/privacy/count.hpp"
#include "protocol/privacy/ledger/rule.hpp"
#include "protocol/privacy/ranges.hpp"
#include "protocol/privacy/rates.hpp"

namespace dppsi {
namespace {

std::uint64_t traffic(std::uint64_t sender_list, std::uint64_t receiver_list, std::uint64_t answer_bits,
                      std::size_t labels = 0) {
  const std::uint64_t tag_messages = divide_up(sender_list, kTagsPerMessage);
  const std::uint64_t messages = 2 + divide_up(sender_list, kPointsPerMessage) +
                                 divide_up(receiver_list, kPointsPerMessage) + tag_messages +
                                 divide_up(answer_bits, kBitsPerMessage);
  const double gap_bytes = TagCode(sender_list, receiver_list, labels).expected_bits() / 8 *
                           static_cast<double>(sender_list - tag_messages);
  return 2 * (sizeof(Preamble) + sizeof(Hello) + sizeof(Sizes)) + messages * sizeof(FrameHeader) +
         (sender_list + receiver_list) * sizeof(curve::Point) + tag_messages * sizeof(curve::Tag) +
         std::llround(gap_bytes) + divide_up(answer_bits, 8);
}

// It has the other protocols' figures at the same epsilon.
Plan plan_dh(const PlanOptions& options, const Mode& mode = {}) {
  Plan result = plan_privacy(options, mode);
  result.traffic_bytes = traffic(result.sender_list_size, result.receiver_list_size,
                                 mode.gives_rows() ? result.receiver_list_size : kCountBits);
  result.dh = RunPlan{result, result.response, result.traffic_bytes};
  if (!result.index) return result;
  const ValueRule values = value_rule({result.epsilon.value_or(3)}, options.exact);
  const std::uint64_t senders = declared_in(options, options.sender_size);
  const std::uint64_t receivers = declared_in(options, options.receiver_size);
  result.index->bytes = index_bytes(index_shape(senders, values));
  result.index->traffic_bytes = 2 * point_file_bytes(receivers);
  if (receivers <= kMostOkvsIds) {
    const auto plan_of = [&](Protocol protocol) {
      return RunPlan{
          *result.index, values.response(),
          ot::traffic_bytes(protocol, okvs_shape(senders, values, ot::kSharding), ot::StoreShape(receivers))};
    };
    result.ot = plan_of(Protocol::ot);
    result.vole = plan_of(Protocol::vole);
  }
  return result;
}

Plan plan_on_okvs(PlanOptions options) {
  Plan result = plan_okvs_privacy(options);
  options.target_precision.reset();
  options.sender.epsilon = result.epsilon.value_or(options.sender.epsilon);
  const Plan all = plan_dh(options);
  if (!all.ot)
    throw UsageError(fmt::format("with --protocol {}, a set can have at most 2^34 ids", options.protocol));
  result.traffic_bytes = (options.protocol == "ot" ? all.ot : all.vole)->traffic_bytes;
  result.dh = all.dh;
  result.ot = all.ot;
  result.vole = all.vole;
  result.index = all.index;
  return result;
}

bool is_given(const PlannedClasses& classes) {
  return !classes.groups.empty() || classes.low < classes.high;
}

// With numbers for names.
Classes classes_of(const PlannedClasses& planned) {
  Measure measure{.low = planned.low, .high = planned.high, .steps = planned.steps};
  if (planned.low < planned.high) measure.sum = "";
  for (const std::uint64_t count : planned.groups) {
    measure.by.push_back(std::to_string(measure.by.size()));
    std::vector<std::string>& values = measure.groups.emplace_back();
    while (values.size() < std::min(count, kMostClasses)) values.push_back(std::to_string(values.size()));
  }
  return Classes(measure);
}

// The plan of a count becomes that of a table.
void make_table(const PlanOptions& options, Plan& plan) {
  const Classes sender = classes_of(options.sender_classes);
  const Classes receiver = classes_of(options.receiver_classes);
  const TableDesign design(sender.size(), receiver.size(), *plan.epsilon, options.receiver);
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
  plan.overlap_error = errors(all).own;
  plan.shareable_overlap_error = errors(all).shareable;
  plan.sender_list_size = options.sender_size + std::llround(design.senders_padding().mean);
  plan.receiver_list_size = options.receiver_size + std::llround(design.receivers_padding().mean);
  plan.traffic_bytes =
      traffic(plan.sender_list_size, plan.receiver_list_size, kCountBits * design.cells(), sender.size()) +
      Declaration{sender}.encode().size() + (sender.size() + receiver.size()) * sizeof(std::uint64_t);
  plan.dh = RunPlan{plan, plan.response, plan.traffic_bytes};
  for (Accuracy& row : plan.by_epsilon)
    row.overlap_error = error_of(
        {{{design.cell_epsilon() / design.epsilon * *row.epsilon, 0, static_cast<double>(design.cells())}}});
}

// Each at the plan's epsilon.
void compare_modes(PlanOptions options, Plan& plan) {
  const ModePlan own{plan, "table", plan.traffic_bytes};
  options.target_precision.reset();
  options.sender.epsilon = plan.epsilon.value_or(options.sender.epsilon);
  const Plan rows = plan_dh(options);
  plan.modes.push_back({rows, "dh", rows.traffic_bytes});
  if (rows.ot) plan.modes.push_back({*rows.ot, "ot", rows.ot->traffic_bytes});
  if (rows.vole) plan.modes.push_back({*rows.vole, "vole", rows.vole->traffic_bytes});
  if (rows.index) plan.modes.push_back({*rows.index, "index", rows.index->traffic_bytes});
  if (!options.sender.response) {
    const Plan count = plan_dh(options, {.release = Mode::Release::count});
    plan.modes.push_back({count, "count-only", count.traffic_bytes});
  }
  if (plan.table) plan.modes.push_back(own);
}

std::string flags_of(const PlannedClasses& classes) {
  std::string flags;
  for (std::size_t i = 0; i < classes.groups.size(); ++i) flags += " --by COLUMN --groups @FILE";
  if (classes.low < classes.high)
    flags += fmt::format(" --sum COLUMN --clamp {}:{}", classes.low, classes.high);
  return classes.low < classes.high && classes.steps != PlannedClasses().steps
             ? flags + fmt::format(" --steps {}", classes.steps)
             : flags;
}

// Past about this many of the receiver's ids, `vole` sends less than `ot`.
constexpr std::uint64_t kMostIdsForOt = 50000;

// Rows are worth having only if most of them are true. The receiver's own settings are for dh alone.
void recommend(const PlanOptions& options, const Mode& asked, Plan& plan) {
  const auto has = [&](const char* mode) {
    return std::ranges::count(plan.modes, mode, &ModePlan::mode) > 0;
  };
  const ReceiverPrivacy& privacy = options.receiver;
  const ReceiverPrivacy usual;
  std::string receivers;
  if (privacy.count_sample_rate || privacy.sample_rate != usual.sample_rate)
    receivers += fmt::format(" --sample-rate {}", privacy.sample_rate);
  if (privacy.epsilon != usual.epsilon) receivers += fmt::format(" --receiver-epsilon {}", privacy.epsilon);
  if (privacy.delta != usual.delta) receivers += fmt::format(" --delta {}", privacy.delta);
  const char* on_okvs = declared_in(options, options.receiver_size) > kMostIdsForOt ? "vole" : "ot";
  const bool counts = !asked.gives_rows() ||
                      (has("count-only") && !options.target_precision && plan.precision.value_or(1) < 0.5);
  plan.recommended = plan.table                       ? "table"
                     : counts                         ? "count-only"
                     : has("ot") && receivers.empty() ? on_okvs
                                                      : "dh";

  std::string both = counts                     ? " --count-only"
                     : plan.recommended == "dh" ? ""
                                                : " --protocol " + plan.recommended;
  if (options.exact) both += " --exact";
  if (options.pad_auto || options.pad_to)
    both += " --pad-to " + (options.pad_auto ? "auto" : std::to_string(*options.pad_to));
  std::string senders = options.exact ? ""
                        : options.sender.response
                            ? fmt::format(" --p-x {} --q {}", plan.response.p_x, plan.response.q)
                            : fmt::format(" --epsilon {:.6g}", *plan.epsilon);
  if (options.budget && !options.exact)
    senders += options.budget_delta ? " --ledger spent.db"
                                    : fmt::format(" --ledger spent.db --budget {}", *options.budget);
  if (options.budget && options.budget_delta)
    plan.opening = fmt::format("dppsi ledger spent.db --open default --budget {} --budget-delta {}",
                               *options.budget, short_number(*options.budget_delta));
  plan.commands = {
      fmt::format("dppsi send{} --input FILE --id COLUMN{}{} --listen HOST:PORT --key shared.key", both,
                  flags_of(options.sender_classes), senders),
      fmt::format("dppsi receive{} --input FILE --id COLUMN{}{} --connect HOST:PORT --key shared.key {}",
                  both, flags_of(options.receiver_classes), receivers,
                  counts ? "--estimates table.csv --html result.html" : "--output matches.csv")};
}

// The sender's budget after all the runs, with the charges that their mode makes.
Spending rule_after_runs(const PlanOptions& options, const Mode& mode, double epsilon) {
  Spending rule(budget_units(options.budget.value_or(0)), options.budget_delta.value_or(0));
  const auto runs = static_cast<double>(options.runs);
  const std::int64_t lengths = mode.is_table() ? cost_units(epsilon * kLengthsShare) : 0;
  if (mode.is_table()) rule.add(lengths, kLengthsDelta, runs);
  if (options.pad_auto) rule.add(cost_units(kAutoPadding.epsilon), kAutoPadding.delta, runs);
  rule.add(cost_units(epsilon) - lengths, mode.has_decoys() ? 0 : kOkvsDelta, runs);
  return rule;
}

// Rounded down to four figures, so that the runs fit the budget as it is typed.
double epsilon_of_one_run(const PlanOptions& options, const Mode& mode) {
  if (options.sender.response || options.target_precision)
    throw UsageError("--budget chooses epsilon, so it cannot go with --p-x or --target-precision");
  if (!(*options.budget >= 0 && *options.budget <= 1e9)) throw UsageError("--budget must be from 0 to 1e9");
  if (options.budget_delta) kBudgetDeltas.require("budget-delta", *options.budget_delta);
  std::int64_t low = 0;
  for (std::int64_t high = budget_units(*options.budget); low < high;) {
    const std::int64_t middle = high - (high - low) / 2;
    rule_after_runs(options, mode, as_epsilon(middle)).holds_epsilon() ? low = middle : high = middle - 1;
  }
  if (as_epsilon(low) < kLeastEpsilon) throw UsageError("--budget leaves no epsilon for each of the --runs");
  if (!rule_after_runs(options, mode, as_epsilon(low)).holds_delta())
    throw UsageError("the runs' own deltas add up to over half of --budget-delta; raise it");
  const double scale = std::pow(10, 3 - std::floor(std::log10(as_epsilon(low))));
  return std::floor(as_epsilon(low) * scale * (1 + 1e-12)) / scale;
}

}  // namespace

Plan plan(const PlanOptions& given) {
  PlanOptions options = given;
  kRunCounts.require("runs", static_cast<double>(options.runs));
  const bool is_table = is_given(options.sender_classes) || is_given(options.receiver_classes);
  const RunOptions run{.exact = options.exact,
                       .pad_to = options.pad_to,
                       .count_only = options.count_only || is_table,
                       .protocol = options.protocol,
                       .pad_auto = options.pad_auto};
  const Mode mode = Mode::of(ReceiverOptions{.privacy = options.receiver,
                                             .run = run,
                                             .measure = is_table ? std::optional(Measure()) : std::nullopt},
                             1);
  if (options.sender.response) mode.require({{Feature::response_rates, "--p-x and --q"}});
  if (options.target_precision) mode.require({{Feature::rows, "--target-precision"}});
  if (options.budget) options.sender.epsilon = epsilon_of_one_run(options, mode);
  Plan result = mode.route == Mode::Route::dh ? plan_dh(options, mode) : plan_on_okvs(options);
  result.protocol = options.protocol;
  if (is_table) make_table(options, result);
  result.budget_spent = rule_after_runs(options, mode, result.epsilon.value_or(0)).spent();
  compare_modes(options, result);
  recommend(options, mode, result);
  return result;
}

}  // namespace dppsi
