#include "api/classes/plan/accuracy.hpp"

#include <fmt/format.h>

#include <cmath>

#include "protocol/dh/messages.hpp"
#include "protocol/dh/tag_code.hpp"
#include "protocol/index/index_file.hpp"
#include "protocol/index/point_file.hpp"
#include "protocol/ot/side.hpp"
#include "protocol/privacy/classes.hpp"
#include "protocol/privacy/count.hpp"
#include "protocol/privacy/ledger/rule.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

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

// An index pays once, however often it is matched.
void give_index_the_budget(PlanOptions options, Plan& plan) {
  options.runs = 1;
  options.sender.epsilon =
      std::min(kEpsilons.most, epsilon_of_one_run(options, {.route = Mode::Route::index}));
  plan.index = plan_dh(options).index;
  for (ModePlan& mode : plan.modes) {
    if (mode.mode == "index") mode = {plan.index.value(), "index", plan.index.value().traffic_bytes};
  }
}

}  // namespace

std::uint64_t traffic(std::uint64_t sender_list, std::uint64_t receiver_list, std::uint64_t answer_bits,
                      std::size_t labels) {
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

Plan plan(const PlanOptions& given) {
  PlanOptions options = given;
  if (options.baseline_share && options.sender_classes.groups.empty()) options.sender_classes.groups = {2};
  kRunCounts.require("runs", static_cast<double>(options.runs));
  const bool is_table = asks_for_a_table(options);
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
  if (options.budget && options.runs > 1 && result.index && !options.exact)
    give_index_the_budget(options, result);
  recommend(options, mode, result);
  return result;
}

}  // namespace dppsi
