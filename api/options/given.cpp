#include "api/options/given.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "api/options/measures.hpp"
#include "api/options/values.hpp"
#include "host/formats/display.hpp"
#include "host/system/ascii.hpp"
#include "host/system/percent.hpp"

namespace dppsi::options {
namespace {

constexpr std::pair<Condition, const char*> kConditionTexts[] = {
    {kRows, "without --count-only"},
    {kNoSenderSum, "without the sender's --sum"},
    {kExact, "with --exact, which adds no noise"},
    {kNoSums, "without --sum"},
    {kNoTextOutput, "without an --output of text"},
    {kCpuEngine, "with an --engine that runs on the CPU"},
    {kTls, "with --key or certificates: the connection has TLS"},
    {kDigestIds, "with --id-type sha256: the ids are hashed already"},
    {kFreeForReceiver, "here: this receiver pays only for --sum-epsilon and --pad-to auto"},
    {kFreeForJob, "here: this receiver is charged nothing, so nothing records the job"},
    {kListening, "with --listen: only a call goes through a proxy"},
    {kTypedInput, "on an input that is not a text file"},
    {kTextInput, "on a text file, whose result has all its columns"},
};

template <class... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <class... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

void set_value(const Option& option, const std::string& text, Interface interface, Settings& settings) {
  const std::string flag = fmt::format("--{}", option.name);
  const auto in_range = [&](auto value) {
    if (option.range) option.range->require(option.name, static_cast<double>(value));
    return value;
  };
  const auto number = [&] { return in_range(parse_number(text, flag)); };
  const auto count = [&] { return in_range(parse_count(text, flag)); };
  std::visit(
      Overloaded{
          [&](bool* on) { *on = text.empty() || parse_switch(text, flag); },
          [&](double* at) { *at = number(); }, [&](std::optional<double>* at) { *at = number(); },
          [&](unsigned* at) { *at = text.empty() ? 0 : std::min<std::uint64_t>(count(), 65536); },
          [&](std::uint64_t* at) { *at = count(); }, [&](std::optional<std::uint64_t>* at) { *at = count(); },
          [&](std::string* at) { *at = text; },
          [&](std::vector<std::string>* list) { list->push_back(text); },
          [&](std::vector<int>* list) {
            for (const std::string& each : split_at_commas(text))
              list->push_back(static_cast<int>(std::min<std::uint64_t>(parse_count(each, flag), 1 << 30)));
          },
          [&](MemorySize size) { *size.bytes = interface == kPython ? count() : parse_memory(text, flag); },
          [&](PadTo padding) {
            padding.run->pad_auto = text == "auto";
            if (text != "auto") padding.run->pad_to = count();
          },
          [&](Clamps clamps) { clamps.ranges->push_back(range_in(text, false)); },
          [&](Levels levels) { levels.ranges->push_back(range_in(text, true)); },
          [&](Bounds bounds) { std::tie(*bounds.low, *bounds.high) = parse_range(text, flag); }},
      option.target(settings));
}

// NAME=FILE, or a file alone, which may lie in a folder such as month=12.
Answers parse_answers(const std::string& text) {
  const std::size_t mark = text.find('=');
  if (std::error_code ignored; mark == std::string::npos || std::filesystem::exists(text, ignored))
    return {"", text};
  if (mark + 1 == text.size()) throw UsageError("--answers takes NAME=FILE, not '" + text + "'");
  return {text.substr(0, mark), text.substr(mark + 1)};
}

// A place has one name, so that every guard on files sees it.
std::string local_path_of(const std::string& text) {
  if (!ascii_lower(text).starts_with("file://")) return text;
  const std::string path = text.substr(ascii_lower(text).starts_with("file://localhost/") ? 16 : 7);
  if (!path.starts_with('/'))
    throw UsageError("a file:// URL needs a whole path, as in file:///data/crm.csv");
  std::error_code ignored;
  return std::filesystem::exists(path, ignored) ? path : percent_decoded(path);
}

}  // namespace

void Given::check_empty(const Option& option) {
  if (option.if_empty == IfEmpty::refuse) throw UsageError(fmt::format("--{} cannot be empty", option.name));
  if (option.if_empty == IfEmpty::accept) return;
  warn(fmt::format("--{} is empty, {}", option.name,
                   option.value.empty()       ? "and is taken as on"
                   : option.value == "COLUMN" ? "and so names no column, or one without a name"
                                              : "and has no effect"));
}

void Given::add(const Option& option, const std::vector<std::string>& values) {
  if (values.empty()) return check_empty(option);
  std::vector<std::string>& texts = values_.try_emplace(option.name, Value{&option}).first->second.texts;
  for (const std::string& given : values) {
    const std::string text = option.access != Access::none ? local_path_of(given) : given;
    if (!texts.empty() && !option.is_list() && !option.value.empty())
      throw UsageError(fmt::format("--{} takes one value, and was given more", option.name));
    if (text.empty()) check_empty(option);
    if (option.access != Access::none && text.find('\0') != std::string::npos)
      throw UsageError(fmt::format("--{} has a zero byte, which no file's name can have", option.name));
    set_value(option, text, interface_, settings_);
    texts.push_back(text);
  }
}

void Given::check_together() const {
  for (const Option& option : all_options()) {
    if ((option.commands & command_) == 0 || !option.is_needed || has(option.name) ||
        attached_.contains(option.name) || (option.name == "overlap" && has("conversion-rate")))
      continue;
    throw UsageError(
        fmt::format("{} needs {}", name_of(command_),
                    (option.by_place & command_) != 0 ? "a file" : fmt::format("--{}", option.name)));
  }
  for (const auto& [name, value] : values_) {
    const Option& option = *value.option;
    if (attached_.contains(name)) throw UsageError(fmt::format("--{} has both a file and a stream", name));
    if (!option.needs.empty() && !has(option.needs))
      throw UsageError(fmt::format("--{} and --{} go together", name, option.needs));
    if (has(option.replaces))
      throw UsageError(fmt::format("give --{} or --{}, not both", option.replaces, name));
  }
}

Conditions Given::conditions_of(const Settings& settings) const {
  const RunOptions& run = settings.run;
  const bool has_decoys = (command_ & (kReceive | kLocal)) != 0 && settings.mode.has_decoys();
  const bool is_free = !has_decoys && !has("sum-epsilon") && !run.pad_auto;
  const std::pair<Condition, bool> facts[] = {
      {kExact, run.exact},
      {kRows, settings.mode.gives_rows()},
      {kNoSums, command_ == kPlan ? !has("clamp") : settings.receiver.sums.empty()},
      {kNoSenderSum, command_ == kPlan ? !has("sender-clamp") : settings.pieces.sender.sums.empty()},
      {kNoTextOutput, !has("output") || (format_named_by(settings.output.path) & kPackagedTables) != 0},
      {kCpuEngine, run.engine.name != "auto" && run.engine.name != "cuda"},
      {kTls, has("key") || has("cert") || has("partners")},
      {kDigestIds, run.ids.type == "sha256"},
      {kListening, has("listen")},
      {kFreeForJob, is_free && settings.pieces.budget.ledger.empty()},
      {kFreeForReceiver, is_free}};
  Conditions conditions = 0;
  for (const auto& [condition, holds] : facts) conditions |= holds ? Conditions{condition} : 0;
  return conditions;
}

void Given::join_pieces(Settings& settings) const {
  Settings::Pieces& pieces = settings.pieces;
  ReceiverOptions& receiver = settings.receiver;
  if (has("open")) {
    settings.opening = pieces.opening;
    settings.opening->allow = split_at_commas(fmt::format("{}", fmt::join(pieces.opening.allow, ",")));
    if (has("allow") && settings.opening->allow.empty())
      throw UsageError("--allow takes rows, count or table");
  }
  if (has("verify")) std::erase(settings.reports.emplace(pieces.reports), "");
  if (has("job") && !has("ledger") && !has("receiver-ledger"))
    throw UsageError("--job needs a --ledger to be recorded in");
  // In local, both parties may charge one data set, and are then one job.
  const bool shares_account = pieces.budget.ledger == pieces.receiver_budget.ledger &&
                              pieces.budget.dataset == pieces.receiver_budget.dataset;
  pieces.budget.job = pieces.job;
  pieces.receiver_budget.job = shares_account ? "" : pieces.job;
  if (!pieces.budget.ledger.empty()) settings.sender.budget = pieces.budget;
  if (!pieces.receiver_budget.ledger.empty()) receiver.budget = pieces.receiver_budget;
  if (has("p-x")) settings.sender.privacy.response = pieces.response;
  if (has("sample-rate")) receiver.privacy.count_sample_rate = receiver.privacy.sample_rate;
  add_keys(settings.run.people, pieces.receiver);
  for (const auto list : {&Settings::Pieces::Side::or_ids, &Settings::Pieces::Side::or_id_types}) {
    if ((pieces.sender.*list).empty()) pieces.sender.*list = pieces.receiver.*list;
  }
  add_keys(settings.sender_people, pieces.sender);
  settings.sender_people = in_local(settings.sender_people, settings.run.people);
  if (!settings.mode.gives_rows()) {
    pieces.receiver.by = std::exchange(receiver.by, {});
    pieces.receiver.sums = std::exchange(receiver.sums, {});
    if (command_ == kPlan) {
      settings.plan.sender_classes = planned_classes_of(pieces.sender);
      settings.plan.receiver_classes = planned_classes_of(pieces.receiver);
    } else {
      settings.sender.measure = measure_of(pieces.sender);
      receiver.measure = measure_of(pieces.receiver);
    }
  } else if (has("clamp")) {
    if (!has("sum-epsilon")) throw UsageError("--clamp and --sum-epsilon go together");
    if (pieces.receiver.ranges.size() > 1 || !pieces.receiver.ranges[0].column.empty())
      throw UsageError("without --count-only, --clamp takes one range, for all the sums");
    receiver.publication = {pieces.receiver.ranges[0].low, pieces.receiver.ranges[0].high,
                            pieces.publication.epsilon};
  }

  if (command_ == kCombine && pieces.any == pieces.all)
    throw UsageError("combine needs one of --any and --all");
  settings.combine = {
      {}, pieces.all ? CombineOptions::Rule::all : CombineOptions::Rule::any, receiver.sums, receiver.by};
  std::ranges::transform(pieces.answers, std::back_inserter(settings.combine.answers), parse_answers);

  const RunOptions& run = settings.run;
  PlanOptions& plan = settings.plan;
  if (has("conversion-rate") && !has("overlap"))
    plan.overlap = std::min<std::uint64_t>(
        plan.receiver_size, std::llround(*plan.conversion_rate * static_cast<double>(plan.sender_size)));
  plan.sender = settings.sender.privacy;
  plan.receiver = receiver.privacy;
  std::tie(plan.exact, plan.count_only, plan.protocol, plan.pad_to, plan.pad_auto) =
      std::tie(run.exact, run.count_only, run.protocol, run.pad_to, run.pad_auto);

  const InputTable own = std::exchange(settings.sender_table, settings.table);
  settings.sender_table.paths = own.paths;
  settings.sender_table.keep.clear();
  if (!own.id_columns.empty()) settings.sender_table.id_columns = own.id_columns;
}

void Given::list_files(Settings& settings) const {
  std::vector<NamedFile>& files = settings.files;
  for (const auto& [name, value] : values_) {
    for (const std::string& path : value.texts) {
      if (name.ends_with("groups") && path.starts_with('@'))
        files.push_back({std::string(name), path.substr(1), Access::read});
      if (value.option->access != Access::none)
        files.push_back({std::string(name), path, value.option->access, value.option->formats});
    }
  }
  for (const Answers& answers : settings.combine.answers)
    files.push_back({"answers", answers.file, Access::read});
  if (has("secret") && !has("quota"))
    files.push_back({"quota", settings.owner.secret + ".quota", Access::read});
  for (const char* name :
       {"sender.state", "sender.journal", "sender.answer", "receiver.state", "receiver.journal"}) {
    if (!settings.run.state_dir.empty())
      files.push_back({"state", settings.run.state_dir + "/" + name, Access::read});
  }
}

Settings Given::resolve() const {
  check_together();
  Settings settings = settings_;
  settings.command = command_;
  // A plan starts from the goal, and only a count can give a table.
  for (const char* name : {"groups", "clamp", "levels", "count-rows", "sender-groups", "sender-clamp",
                           "window", "keys", "baseline-share"})
    settings.run.count_only |= command_ == kPlan && has(name);
  settings.mode = Mode::of(settings.run);
  const Conditions conditions = conditions_of(settings);
  for (const auto& [name, value] : values_) {
    const Target target = value.option->target(settings);
    if (const auto* on = std::get_if<bool*>(&target); on != nullptr && !**on) continue;
    if (command_ != kCheck) settings.mode.require({{value.option->feature, fmt::format("--{}", name)}});
    for (const auto& [condition, when] : kConditionTexts) {
      if ((value.option->idle & condition & (conditions | kTypedInput | kTextInput)) == 0 ||
          value.texts.back().empty())
        continue;
      (condition == kTypedInput  ? settings.warnings_if_typed
       : condition == kTextInput ? settings.warnings_if_text
                                 : settings.warnings)
          .push_back(fmt::format("--{} has no effect {}", name, when));
    }
  }
  if (settings.series.shareable && command_ != kReport && settings.html.empty() &&
      settings.estimates.empty() && !attached_.contains("estimates"))
    settings.warnings.emplace_back(
        "--shareable has no effect without --html or --estimates; the run's own figures are private");
  const bool has_rows = has("output") || attached_.contains("output");
  const bool has_figures = has("answers") || has("estimates") || !settings.report.empty() ||
                           !settings.plot.empty() || !settings.html.empty();
  if (find_option("output", command_, kC) != nullptr && !has_rows && !has_figures &&
      settings.mode.gives_rows() && interface_ == kCommandLine)
    throw UsageError(
        fmt::format("{} needs --output, or one of --estimates, --report and --html", name_of(command_)));
  settings.output.figures_only = !has_rows;
  // Python and C always return a report.
  settings.run.digest_input = interface_ != kCommandLine || !settings.report.empty();
  join_pieces(settings);
  list_files(settings);
  std::ranges::transform(settings.warnings, settings.warnings.begin(), without_secrets);
  return settings;
}

}  // namespace dppsi::options
