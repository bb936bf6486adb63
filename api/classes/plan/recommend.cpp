// The mode that a plan recommends, its commands, and what to change.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "api/classes/plan/accuracy.hpp"
#include "host/formats/display.hpp"
#include "protocol/privacy/ranges.hpp"

namespace dppsi {
namespace {

std::string flags_of(const PlannedClasses& classes) {
  std::string flags;
  for (std::size_t i = 0; i < classes.groups.size(); ++i) flags += " --by COLUMN --groups @FILE";
  std::vector<MeasuredSum> sums = classes.more_sums;
  sums.insert(sums.begin(), {"", classes.low, classes.high, classes.steps, classes.levels});
  for (const MeasuredSum& sum : sums) {
    if (!sum.levels.empty()) flags += fmt::format(" --sum COLUMN --levels {}", fmt::join(sum.levels, ","));
    if (sum.low < sum.high) flags += fmt::format(" --sum COLUMN --clamp {}:{}", sum.low, sum.high);
  }
  if (!flags.empty() && classes.steps != PlannedClasses().steps)
    flags += fmt::format(" --steps {}", classes.steps);
  return classes.count_rows > 0 ? flags + fmt::format(" --count-rows {}", classes.count_rows) : flags;
}

std::string flags_of_people(const PlanOptions& options) {
  std::string flags = options.keys > 1 ? " --person COLUMN" : "";
  for (unsigned key = 1; key < options.keys; ++key) flags += " --or-id COLUMN";
  if (!options.window.empty())
    flags += fmt::format(" --time COLUMN --period {} --window {}", options.period, options.window);
  return options.tick.empty() ? flags : flags + " --tick " + options.tick;
}

std::vector<std::string> index_commands(const PlanOptions& options, const Plan& plan, const std::string& both,
                                        const std::string& ledger) {
  const std::string epsilon =
      options.exact ? ""
                    : fmt::format(" --epsilon {:.6g}", options.budget && options.runs == 1
                                                           ? plan.epsilon.value()
                                                           : std::min(plan.index.value().epsilon.value(),
                                                                      options.budget.value_or(HUGE_VAL)));
  const std::string build = "dppsi index build --input FILE --id COLUMN --index a.index --secret a.secret" +
                            both + epsilon + ledger;
  if (!options.no_open_port)
    return {build, "dppsi index serve --index a.index --secret a.secret --listen HOST:PORT --key shared.key",
            "dppsi index match --input FILE --id COLUMN --index copy.index --connect HOST:PORT --key "
            "shared.key --output matches.csv" +
                both};
  return {build,
          "dppsi index ask --input FILE --id COLUMN --index a.index --state ask.state --request request.bin" +
              both,
          "dppsi index answer --secret a.secret --request request.bin --response response.bin",
          "dppsi index finish --input FILE --id COLUMN --index a.index --state ask.state --response "
          "response.bin --output matches.csv" +
              both};
}

// Noise drowns a figure once its error is half its size.
void advise(const PlanOptions& options, const ModePlan& mode, Plan& plan) {
  const auto overlap = static_cast<double>(options.overlap);
  const double size = plan.table ? plan.table->cell_overlap : overlap;
  const double error = plan.table ? plan.table->cell.own : mode.overlap_error;
  if (2 * error > size) {
    plan.advice.push_back(
        fmt::format("Noise would drown the answer: {} of about {} people would be off by up to {}. {}{}; or "
                    "count a longer period, with more people in it.",
                    plan.table ? "a cell" : "an overlap", grouped(size), grouped(error),
                    plan.table ? "Declare fewer groups, levels or keys; raise" : "Raise",
                    options.budget ? options.budget_delta || options.runs < 20
                                         ? " --budget, or make fewer --runs"
                                         : " --budget, give it a --budget-delta, or make fewer --runs"
                                   : " --epsilon"));
  }
  if (mode.mode == "index" && options.runs > 1)
    plan.advice.emplace_back(
        "An index holds one list of the sender's. If that changes between the runs, each new index pays "
        "again.");
}

// Past about this many of the receiver's ids, `vole` sends less than `ot`.
constexpr std::uint64_t kMostIdsForOt = 50000;

}  // namespace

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
  const bool may_index = has("index") && asked.gives_rows() && receivers.empty();
  if (options.no_open_port && !may_index)
    throw UsageError(
        "--no-open-port leaves only an index, matched by files. That gives rows, and has no count, table, "
        "--p-x or options of the receiver's privacy");
  if (options.no_open_port)
    std::erase_if(plan.modes, [](const ModePlan& mode) { return mode.mode != "index"; });
  const bool indexes = options.no_open_port ||
                       (may_index && options.budget && options.runs > 1 && plan.precision.value_or(1) < 0.9 &&
                        plan.index.value().precision.value_or(1) >= 0.5);
  const bool counts = !indexes && (!asked.gives_rows() || (has("count-only") && !options.target_precision &&
                                                           plan.precision.value_or(1) < 0.5));
  plan.recommended = indexes                          ? "index"
                     : plan.table                     ? "table"
                     : counts                         ? "count-only"
                     : has("ot") && receivers.empty() ? on_okvs
                                                      : "dh";

  std::string both = counts                                ? " --count-only"
                     : plan.recommended == "dh" || indexes ? ""
                                                           : " --protocol " + plan.recommended;
  if (options.exact) both += " --exact";
  if (options.pad_auto || options.pad_to)
    both += " --pad-to " + (options.pad_auto ? "auto" : std::to_string(*options.pad_to));
  std::string senders = options.exact ? ""
                        : options.sender.response
                            ? fmt::format(" --p-x {} --q {}", plan.response.p_x, plan.response.q)
                            : fmt::format(" --epsilon {:.6g}", *plan.epsilon);
  advise(options, *std::ranges::find(plan.modes, plan.recommended, &ModePlan::mode), plan);
  const std::string ledger = !options.budget || options.exact ? ""
                             : options.budget_delta
                                 ? " --ledger spent.db"
                                 : fmt::format(" --ledger spent.db --budget {}", *options.budget);
  if (options.budget && options.budget_delta)
    plan.opening = fmt::format("dppsi ledger spent.db --open default --budget {} --budget-delta {}",
                               *options.budget, short_number(*options.budget_delta));
  plan.commands = {
      fmt::format("dppsi send{} --input FILE --id COLUMN{}{} --listen HOST:PORT --key shared.key", both,
                  flags_of_people(options) + flags_of(options.sender_classes), senders + ledger),
      fmt::format("dppsi receive{} --input FILE --id COLUMN{}{} --connect HOST:PORT --key shared.key {}",
                  both,
                  flags_of_people(options) + flags_of(options.receiver_classes) +
                      (options.baseline_share ? " --baseline GROUP" : ""),
                  receivers, counts ? "--estimates table.csv --html result.html" : "--output matches.csv")};
  if (indexes) plan.commands = index_commands(options, plan, both, ledger);
}

}  // namespace dppsi
