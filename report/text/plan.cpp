// A plan in words and figures.
#include <cmath>
#include <map>

#include "report/text/lines.hpp"

namespace dppsi::summary {
namespace {

std::string mode_lines(const Plan& plan) {
  const std::map<std::string_view, std::string> notes = {
      {"dh", "rows, by the paper's run, for GPUs"},
      {"ot", "rows, on CPUs, for short lists"},
      {"vole", "rows, on CPUs, fastest for long lists; rests on LPN"},
      {"index", "rows, for one epsilon however often, from an index" +
                    (plan.index ? " of " + bytes(plan.index->bytes) : "") +
                    (plan.index && plan.index->epsilon > 1.05 * plan.epsilon.value_or(0)
                         ? fmt::format(", at the whole budget: epsilon = {:.4g}", *plan.index->epsilon)
                         : "")},
      {"count-only", "one number"},
      {"table", "both parties' groups, which no other mode has"}};
  std::string text =
      "\nAll the modes, at this epsilon\n  mode        precision  recall  overlap error   traffic  gives\n";
  for (const ModePlan& mode : plan.modes) {
    const bool has_rows = mode.recall > 0;
    text += fmt::format("  {:<10}  {:>9}  {:>6}  {:>13}  {:>8}  {}\n", mode.mode,
                        has_rows && mode.precision ? percent(mode.precision) : "-",
                        has_rows ? percent(mode.recall) : "-", grouped(mode.overlap_error),
                        bytes(mode.traffic_bytes), notes.at(mode.mode));
  }
  for (const std::string& advice : plan.advice) text += "\n" + advice + "\n";
  const char* why = plan.recommended == "count-only" && plan.recall > 0
                        ? ", since most rows of a result would be false"
                        : "";
  text += fmt::format("\nRecommended: {}{}. Put your own values for the words in capitals.\n",
                      plan.recommended, why);
  if (!plan.opening.empty()) text += "  " + plan.opening + "\n";
  for (const std::string& command : plan.commands) text += "  " + command + "\n";
  return text;
}

std::string lift_lines(const PlanOptions& options, const std::optional<LeastLift>& lift) {
  const auto row = [](const std::string& label, double value, const char* note) {
    return line(label, (std::isfinite(value) ? shown(value, Unit::change) : "none") + note);
  };
  if (!lift) return "";
  std::string text = "\nThe least lift that would be told from zero, four times in five\n" +
                     row("one run", lift->one_run, "");
  if (options.runs == 1) return text;
  return text + row("all " + whole(options.runs) + " runs", lift->all_runs, ", with one holdout") +
         row("", lift->all_runs_fresh, ", with a holdout that is drawn anew for each run");
}

std::string budget_lines(const PlanOptions& options, const Plan& plan) {
  if (!plan.epsilon || (options.runs == 1 && !options.budget)) return "";
  const auto runs = static_cast<double>(options.runs);
  const double padding = options.pad_auto ? 0.1 : 0;
  return fmt::format("The budget\n  {} run{} at epsilon = {:.4g} each spend {:.6g} of the sender's budget.\n",
                     whole(options.runs), options.runs == 1 ? "" : "s", *plan.epsilon, plan.budget_spent) +
         (plan.protocol == "dh" ? fmt::format("  The receiver spends {:.4g} of its own.\n\n",
                                              runs * (options.receiver.epsilon + padding))
                                : "\n");
}

std::string table_plan_lines(const PlanOptions& options, const Plan& plan) {
  const TablePlan& table = *plan.table;
  const auto row = [](const char* name, const std::optional<CellError>& error) {
    return error
               ? fmt::format("  {:<24}{:>10}  {:>10}\n", name, grouped(error->own), grouped(error->shareable))
               : "";
  };
  return fmt::format(
             "What each party learns\n"
             "  The receiver: a noisy count for each of {} by {} classes, and the rough size of each of the "
             "sender's.\n"
             "  That is epsilon = {:.4g} and delta = 1e-12 for each of the sender's people, however many "
             "cells there are.\n"
             "  The sender: a rough table whose columns have no names, at epsilon = {:.4g} and delta = "
             "{:.4g}.\n"
             "  Replacing a person, or moving one to another class, costs twice as much.\n"
             "\nErrors, 95% of the time, with about {} matches in each pair of groups\n"
             "                             private   shareable\n",
             whole(table.sender_classes), whole(table.receiver_classes), *plan.epsilon,
             options.receiver.epsilon, options.receiver.delta, grouped(table.cell_overlap)) +
         row("a cell's count", table.cell) + row("a cell's sum", table.sum) +
         row("a cell's sender's sum", table.sender_sum) +
         row("the whole overlap", CellError{plan.overlap_error, plan.shareable_overlap_error.value_or(0)}) +
         row("a sender's group's size", CellError{table.size_error, table.size_error}) +
         lift_lines(options, table.least_lift) + "\nCost\n" +
         (table.receiver_entries > 1
              ? line("for each person",
                     fmt::format("{:.3g} entries of the sender's, and {:g} of the receiver's",
                                 table.sender_entries, table.receiver_entries))
              : "") +
         line("sender's list", fmt::format("{} entries, of which {} are decoys", whole(plan.sender_list_size),
                                           whole(table.decoys))) +
         line("receiver's list", whole(plan.receiver_list_size) + " entries") +
         line("traffic", bytes(plan.traffic_bytes));
}

std::string count_plan_lines(const PlanOptions& options, const Plan& plan) {
  std::string text =
      fmt::format("\nExpected, if {} of the receiver's {} ids are shared\n", whole(options.overlap),
                  whole(options.receiver_size)) +
      line("overlap estimate", "within " + grouped(plan.overlap_error) + " of the truth, 95% of the time") +
      line("shareable overlap", "within " + grouped(plan.shareable_overlap_error.value_or(0)) +
                                    "; only this one may be shown to the sender") +
      line("traffic", bytes(plan.traffic_bytes)) + "\n  epsilon  overlap error\n";
  for (const Accuracy& row : plan.by_epsilon) {
    const double epsilon = row.epsilon.value_or(0);
    if (epsilon < 1 || epsilon == std::floor(epsilon))
      text += fmt::format("  {:>7g}  {:>13}\n", epsilon, grouped(row.overlap_error));
  }
  return text;
}

std::string what_each_learns(const PlanOptions& options, const Plan& plan) {
  std::string text = "What the receiver learns\n";
  if (plan.epsilon) {
    const double odds = std::exp(-*plan.epsilon);
    text +=
        options.count_only
            ? fmt::format("  One count of the matches, with noise of standard deviation {:.2f}.\n",
                          std::sqrt(2 * odds) / (1 - odds))
            : fmt::format(
                  "  A yes or no for each {}id: yes with chance {:.2f}% if the sender has it, and "
                  "{:.2f}% if not.\n",
                  plan.protocol == "dh" ? "sampled " : "", 100 * plan.response.p_x, 100 * plan.response.q);
    text += fmt::format(
        "  That is epsilon = {:.4g}: the odds that any one person is in the sender's set change by at most "
        "{:.3g} times.\n"
        "  Replacing one id by another costs 2 epsilon = {:.4g}. Adding or removing one is hidden only with "
        "--pad-to.\n"
        "  Each further run on the same people adds its epsilon.\n",
        *plan.epsilon, std::exp(*plan.epsilon), 2 * *plan.epsilon);
  } else {
    text += fmt::format("  Exactly {} of its ids the sender has. The sender's people get no privacy.\n",
                        options.count_only ? "how many" : "which");
  }
  const std::string sizes =
      fmt::format("\nBoth learn the other's {}.\n",
                  options.pad_auto ? "size plus a secret number, which costs each epsilon = 0.1 more"
                  : options.pad_to ? "padded size"
                                   : "set size; --pad-to hides it");
  if (plan.protocol != "dh")
    return text + "\nWhat the sender learns\n  Nothing about the overlap, even if it cheats.\n" + sizes;
  return text +
         fmt::format(
             "\nWhat the sender learns\n"
             "  How many entries match, but not which. The count includes a secret number of {} decoys.\n"
             "  That is epsilon = {:.4g} and delta = {:.4g} for each of the receiver's people, at any "
             "overlap.\n",
             whole(plan.decoys), options.receiver.epsilon, options.receiver.delta) +
         (plan.exact_sampling_epsilon
              ? fmt::format("  Sampling alone gives epsilon = {:.3g}, at the assumed overlap only{}.\n",
                            *plan.exact_sampling_epsilon,
                            plan.paper_epsilon
                                ? fmt::format("; the paper's bound is {:.3g}", *plan.paper_epsilon)
                                : "")
              : "") +
         sizes;
}

}  // namespace

std::string describe(const PlanOptions& options, const Plan& plan) {
  std::string text = budget_lines(options, plan);
  if (plan.table) return text + table_plan_lines(options, plan) + mode_lines(plan);
  if (options.count_only)
    return text + what_each_learns(options, plan) + count_plan_lines(options, plan) + mode_lines(plan);
  if (options.target_precision) {
    text += fmt::format("The least epsilon that reaches a precision of {:g}% is {:.5g}.\n\n",
                        100 * *options.target_precision, plan.epsilon.value_or(0));
  }
  text +=
      what_each_learns(options, plan) +
      fmt::format("\nExpected, if {} of the receiver's {} ids are shared\n", whole(options.overlap),
                  whole(options.receiver_size)) +
      line("precision", percent(plan.precision) + " of the result is true matches" +
                            (plan.precision.value_or(1) < 0.5 ? "; most rows would be false" : "")) +
      line("recall", percent(plan.recall) + " of the true matches are found") +
      line("result size", grouped(plan.result_size) + " ids") +
      line("overlap estimate", "within " + grouped(plan.overlap_error) + " of the truth, 95% of the time") +
      line("traffic", bytes(plan.traffic_bytes)) +
      "\n  epsilon  precision  recall      result size  overlap error\n";
  for (const Accuracy& row : plan.by_epsilon) {
    const double epsilon = row.epsilon.value_or(0);
    if (epsilon != 0.5 && epsilon != std::floor(epsilon)) continue;
    text += fmt::format("  {:>7g}  {:>9}  {:>6}  {:>15}  {:>13}\n", epsilon, percent(row.precision),
                        percent(row.recall), grouped(row.result_size), grouped(row.overlap_error));
  }
  return text + mode_lines(plan);
}

}  // namespace dppsi::summary
