// Every option, declared once.
#include "api/options/option.hpp"

namespace dppsi::options {
namespace {

constexpr Commands kRuns = kSend | kReceive | kLocal;
constexpr Commands kMatchers = kMatch | kAsk | kFinish;
constexpr Commands kOwners = kServe | kAnswer;
constexpr Commands kReaders = kRuns | kCheck | kBuild | kMatchers;
constexpr Commands kReceivers = kReceive | kLocal | kMatch | kFinish;
constexpr Commands kResults = kReceivers | kCombine;
constexpr Commands kSecured = kSend | kReceive | kServe | kMatch;
constexpr Commands kMasking = kRuns | kBuild | kMatchers | kOwners;
constexpr Commands kWorking = kMasking | kCheck | kCombine;
constexpr Commands kSending = kSend | kLocal | kPlan;
constexpr Commands kReceiving = kReceive | kLocal | kPlan;

constexpr std::uint8_t kNotPython = kCommandLine | kC;
constexpr std::string_view kEngineNames = "auto cuda ifma avx512 avx2 portable";
constexpr IfEmpty kWarn = IfEmpty::warn;
constexpr Access kRead = Access::read;
constexpr Access kWritten = Access::written;

}  // namespace

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a member's path
#define AT(member) [](Settings& s) -> Target { return &s.member; }
#define AS(...) [](Settings& s) -> Target { return __VA_ARGS__; }
// NOLINTEND(bugprone-macro-parentheses)

// A row has the name, the value's name, where the value goes, the commands, the help, and any other traits.
// clang-format off
const std::vector<Option>& all_options() {
  static const std::vector<Option> all = [] {
    std::vector<Option> rows;
    std::string_view group;
    const auto add = [&](std::string_view name, std::string_view value, Target (*target)(Settings&), Commands commands,
                         std::string_view help, const Traits& traits = {}) {
      rows.push_back({traits, name, value, target, commands, help, group});
    };

    group = "Input";
    add("input", "FILE", AT(table.paths), (kReaders & ~kLocal) | kCombine, "A table, its part files or their folder; - for standard input",
        {.is_needed = true, .by_place = kCheck, .access = kRead, .interfaces = kNotPython});
    add("sender", "FILE", AT(sender_table.paths), kLocal, "The sender's table", {.is_needed = true, .access = kRead, .interfaces = kNotPython});
    add("receiver", "FILE", AT(table.paths), kLocal, "The receiver's table", {.is_needed = true, .access = kRead, .interfaces = kNotPython});
    add("id", "COLUMN", AT(table.id_columns), kReaders, "The id column, by name or number; repeat it for a compound key", {.if_empty = kWarn});
    add("id", "COLUMN", AT(table.id_columns), kCombine, "The id column, if it is not the one that the answers name", {.if_empty = kWarn});
    add("sender-id", "COLUMN", AT(sender_table.id_columns), kLocal, "The sender's id column, if its name is not that of --id", {.if_empty = kWarn});
    add("id-type", "TYPE", AT(run.ids.type), kReaders, "", {.choices = "auto email phone integer uuid iban sha256 raw"});
    add("region", "CODE", AT(run.ids.region), kReaders, "The country of phone numbers without a +, such as GB; or intl", {.if_empty = kWarn});
    add("hash-ids", "", AT(run.ids.hash), kReaders, "Apply SHA-256, to match a peer with --id-type sha256", {.if_empty = kWarn});
    add("platform", "NAME", AT(run.ids.platform), kReaders, "Normalise and hash as a platform does",
        {.choices = "google uid2 meta", .idle = kDigestIds, .if_empty = kWarn});
    add("null", "TEXT", AT(run.ids.nulls), kReaders, "Another text that stands for no value; repeatable", {.if_empty = IfEmpty::accept});
    add("keep-placeholders", "", AT(run.ids.keep_placeholders), kReaders, "Take NULL, #N/A and their like as ids", {.if_empty = kWarn});
    const Traits of_text{.idle = kTypedInput, .if_empty = kWarn};
    add("quotes", "STYLE", AT(table.quotes), kReaders | kCombine, "How a quote is escaped",
        {.choices = "double backslash none", .idle = kTypedInput, .if_empty = kWarn});
    add("delimiter", "CHAR", AT(table.delimiter), kReaders | kCombine, "A character, or comma, semicolon, tab, pipe, 0x01 or none", of_text);
    add("encoding", "NAME", AT(table.encoding), kReaders | kCombine, "Such as utf-8, utf-16le or windows-1252", of_text);
    add("no-header", "", AT(table.no_header), kReaders | kCombine, "The first row is data; columns are numbered from 1", of_text);
    add("sheet", "NAME", AT(sheet), kReaders | kCombine, "A workbook's sheet, by name or number (default: the first)", {.if_empty = kWarn});
    add("decimal", "MARK", AT(table.decimal), kReaders | kCombine, "The mark in --sum columns",
        {.choices = "point comma", .idle = kNoSums, .if_empty = kWarn});
    add("reports", "FILE", AT(series.reports), kReport, "The receiver's JSON reports of counts or tables", {.is_needed = true, .by_place = kReport, .access = kRead});
    add("spend", "FILE", AT(series.spend), kReport, "A text table of the sender's group and an amount, and perhaps a period", {.access = kRead});
    add("decimal", "MARK", AT(series.decimal), kReport, "The mark in those amounts", {.choices = "point comma", .needs = "spend"});
    add("fresh-holdout", "", AT(series.fresh_holdout), kReport, "The baseline was drawn anew for each period, which narrows the total's lift");
    add("answers", "NAME=FILE", AT(pieces.answers), kCombine, "What a match kept, named after its id column or its sender; up to 8", {.interfaces = kNotPython});
    add("index", "FILE", AT(index), kShow | kServe | kAsk | kFinish, "The index", {.is_needed = true, .by_place = kShow, .access = kRead});
    add("index", "COPY", AT(index), kMatch, "Keep the index here; it is downloaded when missing or stale", {.access = kWritten});
    add("secret", "FILE", AT(owner.secret), kOwners | kQuota, "The index's secret", {.is_needed = true, .access = kRead});
    add("request", "FILE", AT(request), kAnswer, "A receiver's request", {.is_needed = true, .access = kRead});
    add("partner", "NAME", AT(owner.partner), kAnswer, "With --partners: who sent it, and is charged");
    add("state", "FILE", AT(request_state), kFinish, "The state that ask wrote", {.is_needed = true, .access = kRead});
    add("response", "FILE", AT(response), kFinish, "The owner's response", {.is_needed = true, .access = kRead});

    group = "Rule";
    add("any", "", AT(pieces.any), kCombine, "People whom at least one of the senders has", {.if_empty = kWarn});
    add("all", "", AT(pieces.all), kCombine, "People whom all of them have", {.if_empty = kWarn});

    group = "Output";
    add("output", "FILE", AT(output.path), kResults, "The matching rows, in the format that its ending names; - for standard output",
        {.feature = Feature::rows, .access = kWritten, .formats = kTables, .interfaces = kNotPython});
    add("keep", "COLUMN", AT(table.keep), kResults, "A column of a stream to give back beside the ids; repeatable",
        {.idle = kTextInput, .feature = Feature::rows, .interfaces = kPython | kC});
    add("verbatim", "", AT(output.verbatim), kResults, "Put no apostrophe before cells that look like formulas",
        {.idle = kNoTextOutput, .if_empty = kWarn, .interfaces = kNotPython});
    add("sum", "COLUMN", AT(receiver.sums), kResults, "Estimate this column's sum over the overlap; repeatable", {.if_empty = kWarn});
    add("sum", "COLUMN", AT(receiver.sums), kCheck | kAsk, "Check this column's numbers too", {.if_empty = kWarn});
    add("by", "COLUMN", AT(receiver.by), kResults, "Estimate for each of this column's values too; repeatable", {.if_empty = kWarn});
    add("by", "COLUMN", AT(receiver.by), kCheck, "List this column's values, to declare them as --groups; repeatable", {.if_empty = kWarn});
    add("by", "COLUMN", AT(receiver.by), kAsk, "Check that this column is there too", {.if_empty = kWarn});
    add("estimates", "FILE", AT(estimates), kResults | kReport, "Write the estimates as a table, a row for each group",
        {.access = kWritten, .formats = kTables, .interfaces = kNotPython});
    add("answers", "FILE", AT(receiver.answers_file), kReceivers, "Keep each row's answer for `dppsi combine`", {.feature = Feature::rows, .access = kWritten});
    add("clamp", "LOW:HIGH", AS(Clamps{&s.pieces.receiver.ranges}), kReceivers,
        "The range of each person's total: for the next --sum of a table, or with --sum-epsilon");
    add("sum-epsilon", "E", AT(pieces.publication.epsilon), kReceivers, "The privacy cost of each published sum", {.range = kEpsilons, .needs = "clamp", .feature = Feature::rows});
    add("html", "FILE", AT(html), kResults | kSend | kReport, "Write the result as a page to show", {.if_empty = kWarn, .access = kWritten, .formats = kHtml});
    add("shareable", "", AT(series.shareable), kReceivers | kReport, "Put only what the sender may see on the page and in the estimates; a run's report stays private");
    const Traits of_plots{.feature = Feature::rows, .if_empty = kWarn, .access = kWritten, .formats = kSvg, .interfaces = kCommandLine};
    add("plot", "FILE.svg", AT(plot), kPlan, "Draw precision and recall against epsilon", of_plots);
    add("plot", "FILE.svg", AT(plot), kCombine, "Draw the people in each exact subset of the matches", of_plots);
    const Traits made{.is_needed = true, .access = kWritten};
    add("index", "FILE", AT(index), kBuild, "The new index, which receivers get", made);
    add("secret", "FILE", AT(owner.secret), kBuild, "Its secret, which answers their requests", made);
    add("state", "FILE", AT(request_state), kAsk, "What finish needs; keep it secret", made);
    add("request", "FILE", AT(request), kAsk, "The request", made);
    add("response", "FILE", AT(response), kAnswer, "The response, to send back", made);

    group = "Table, with --count-only";
    const Traits in_table{.feature = Feature::measure};
    const auto add_senders = [&](Commands commands, std::array<std::string_view, 5> names) {
      add(names[0], "COLUMN", AT(pieces.sender.by), commands & ~kPlan, "The sender's column of groups; repeat it for their product", in_table);
      add(names[1], "A,B|@FILE", AT(pieces.sender.groups), commands & ~kPlan, "That column's declared values, which the receiver is told", in_table);
      add(names[2], "COLUMN", AT(pieces.sender.sums), commands & ~kPlan, "The sender's column of amounts", in_table);
      add(names[3], "LOW:HIGH", AS(Bounds{&s.pieces.sender.measure.low, &s.pieces.sender.measure.high}), commands, "The range of each of the sender's ids' totals", in_table);
      add(names[4], "N", AT(pieces.sender.measure.steps), commands, "Round those to this many steps", {.range = kSteps, .idle = kNoSenderSum, .feature = Feature::measure});
    };
    add_senders(kSend, {"by", "groups", "sum", "clamp", "steps"});
    add_senders(kLocal | kPlan, {"sender-by", "sender-groups", "sender-sum", "sender-clamp", "sender-steps"});
    add("sender-groups", "N", AT(pieces.sender.groups), kPlan, "How many values the sender's column declares; repeatable");
    add("groups", "A,B|@FILE", AT(pieces.receiver.groups), kReceive | kLocal, "The declared values of each --by column, in the same order", in_table);
    add("groups", "N", AT(pieces.receiver.groups), kPlan, "How many values the receiver's column declares; repeatable");
    add("clamp", "LOW:HIGH", AS(Clamps{&s.pieces.receiver.ranges}), kPlan, "The range of each of the receiver's people's totals; repeatable");
    add("levels", "A,B,...", AS(Levels{{&s.pieces.receiver.ranges}}), kReceiving, "In place of the next --clamp: rising levels to round each total to", in_table);
    add("count-rows", "N", AT(pieces.receiver.measure.count_rows), kReceiving, "Sum each person's rows too, up to N", {.range = Range{2, 65536}, .feature = Feature::measure});
    add("steps", "N", AT(pieces.receiver.measure.steps), kReceiving, "Round each id's total to this many steps of --clamp",
        {.range = kSteps, .idle = kNoSums, .feature = Feature::measure});
    add("baseline", "GROUP", AT(receiver.baseline), kReceive | kLocal, "The sender's group to measure the others' lift against", in_table);
    add("max-peer-classes", "N", AT(sender.max_peer_classes), kSend | kLocal, "Refuse a receiver with more groups times levels; 1 allows it only a single count", {.idle = kRows});

    group = "People and times, with --count-only";
    // Each has a second form for the sender in local.
    const auto add_both = [&](std::string_view name, std::string_view senders, std::string_view value, Target (*own)(Settings&),
                              Target (*theirs)(Settings&), std::string_view help, Traits traits) {
      traits.feature = Feature::measure;
      add(name, value, own, kRuns | kCheck, help, traits);
      add(senders, value, theirs, kLocal, name == "credit" ? "The sender's rule" : "The sender's, if it differs", traits);
    };
    add_both("person", "sender-person", "NAME", AT(run.people.person), AT(sender_people.person), "The column that says whose each row is; privacy is then for each such person", {});
    add_both("or-id", "sender-or-id", "NAME", AT(pieces.receiver.or_ids), AT(pieces.sender.or_ids), "A column of a further key, by which people match too; up to twice", {});
    add_both("or-id-type", "sender-or-id-type", "TYPE", AT(pieces.receiver.or_id_types), AT(pieces.sender.or_id_types), "That key's type, as for --id-type; one for each --or-id", {});
    add_both("time", "sender-time", "NAME", AT(run.people.time), AT(sender_people.time), "The column of each row's time", {});
    add_both("time-zone", "sender-time-zone", "ZONE", AT(run.people.time_zone), AT(sender_people.time_zone), "For times that have none, such as UTC or America/New_York", {});
    add_both("date-order", "sender-date-order", "ORDER", AT(run.people.date_order), AT(sender_people.date_order), "For dates such as 05/03/2024", {.choices = "dmy mdy"});
    add_both("period", "sender-period", "PERIOD", AT(run.people.period), AT(sender_people.period), "The purchases that count: 2026-W10, 2026-03, 2026-Q1 or 2026-03-02/2026-03-09", {});
    add_both("credit", "sender-credit", "RULE", AT(run.people.credit), AT(sender_people.credit), "Which row gives a person their group", {.choices = "most last first linear"});
    add("window", "TIME", AT(run.people.window), kRuns | kCheck, "How long after an impression a purchase counts, such as 7d; a receiver insists on it", in_table);
    add("tick", "TIME", AT(run.people.tick), kRuns | kCheck, "The step in which times are compared (default: 1h); a receiver insists on it", in_table);

    group = "Network";
    add("listen", "HOST:PORT", AT(network.listen), kSecured & ~kMatch, "Wait for the peer here", {.if_empty = kWarn});
    add("connect", "HOST:PORT", AT(network.connect), kSecured & ~kServe, "Call the peer, until it answers", {.if_empty = kWarn});
    add("proxy", "URL|env", AT(network.proxy), kSecured & ~kServe, "Call through this HTTP proxy; env takes HTTPS_PROXY and NO_PROXY", {.idle = kListening, .if_empty = kWarn});
    add("connections", "N", AT(network.connections), kSend | kReceive, "Spread the link over this many (default: what the peer asks, or 1)",
        {.range = Range{1, 64}, .if_empty = kWarn});
    add("key", "FILE", AT(network.key_file), kSecured, "TLS 1.3 with a key from `dppsi keygen`", {.access = kRead});
    add("key", "FILE", AT(request_key), kAsk, "This partner's key, which shows the sender who wrote the request", {.access = kRead});
    add("cert", "FILE", AT(network.cert_file), kSecured, "TLS 1.3 with certificates: this party's, in PEM", {.access = kRead});
    add("cert-key", "FILE", AT(network.cert_key_file), kSecured, "The certificate's private key", {.access = kRead});
    add("ca", "FILE", AT(network.ca_file), kSecured, "The authority that signed the peer's certificate", {.access = kRead});
    add("peer-name", "NAME", AT(network.peer_name), kSecured, "The name in the peer's certificate (default: --connect's host)");
    add("insecure", "", AT(network.insecure), kSecured, "Allow plain TCP beyond loopback", {.idle = kTls});
    add("timeout", "SECONDS", AT(run.timeout_seconds), kSecured | kLocal, "The longest silence from the peer", {.range = kTimeouts});

    group = "Sizes";
    add("sender-size", "N", AT(plan.sender_size), kPlan, "The sender's distinct ids", {.is_needed = true});
    add("receiver-size", "N", AT(plan.receiver_size), kPlan, "The receiver's distinct ids", {.is_needed = true});
    add("overlap", "N", AT(plan.overlap), kPlan, "How many ids you assume that they share; --conversion-rate can stand in", {.is_needed = true});
    add("period", "PERIOD", AT(plan.period), kPlan, "One run's period, such as 2026-W10", {.needs = "window"});
    add("window", "TIME", AT(plan.window), kPlan, "The window, such as 7d", {.needs = "period"});
    add("tick", "TIME", AT(plan.tick), kPlan, "The tick (default: 1h)", {.needs = "window"});
    add("keys", "N", AT(plan.keys), kPlan, "How many keys each person has", {.range = kKeyCounts});
    add("impressions", "N", AT(plan.impressions), kPlan, "How many rows each of the sender's people has in the period and the window before it", {.range = kImpressionCounts, .needs = "window"});
    add("baseline-share", "P", AT(plan.baseline_share), kPlan, "The share of the sender's people in the holdout; shows the least lift that could be detected", {.range = kChances});
    add("conversion-rate", "P", AT(plan.conversion_rate), kPlan, "The share of those who buy in one run (default: from --overlap)", {.range = kChances, .needs = "baseline-share"});
    add("no-open-port", "", AT(plan.no_open_port), kPlan, "Neither party can accept a connection, which leaves an index and files");

    group = "Privacy";
    add("epsilon", "E", AT(sender.privacy.epsilon), kSending | kBuild, "The sender's privacy; lower is stronger", {.range = kEpsilons, .idle = kExact});
    add("p-x", "P", AT(pieces.response.p_x), kSending, "In place of --epsilon: the chance of yes for a match", {.needs = "q", .replaces = "epsilon", .idle = kExact});
    add("q", "Q", AT(pieces.response.q), kSending, "With --p-x: the chance of yes for a non-match", {.needs = "p-x", .idle = kExact});
    add("target-precision", "P", AT(plan.target_precision), kPlan, "Find the least epsilon that reaches this precision",
        {.range = kChances, .replaces = "epsilon"});
    add("budget", "E", AT(plan.budget), kPlan, "In place of --epsilon: what all the --runs may spend together", {.range = Range{1e-6, 1e9}, .replaces = "epsilon", .idle = kExact});
    add("budget-delta", "D", AT(plan.budget_delta), kPlan, "The budget's delta, with which many runs cost far less than their sum", {.range = kBudgetDeltas, .needs = "budget"});
    add("runs", "N", AT(plan.runs), kPlan, "How many runs there will be on the same people", {.range = kRunCounts});
    add("sample-rate", "P", AT(receiver.privacy.sample_rate), kReceiving, "The share of the receiver's ids that take part; 1 for a count, unless given",
        {.range = kSampleRates, .idle = kExact, .feature = Feature::decoys});
    add("receiver-epsilon", "E", AT(receiver.privacy.epsilon), kReceiving, "The receiver's privacy", {.range = kEpsilons, .feature = Feature::decoys});
    add("delta", "D", AT(receiver.privacy.delta), kReceiving, "The chance that the receiver's guarantee fails", {.range = kChances, .feature = Feature::decoys});
    const auto add_budget = [&](Commands commands, std::array<std::string_view, 3> names, std::array<Target (*)(Settings&), 3> at, Conditions idle) {
      add(names[0], "FILE", at[0], commands, "Record the epsilon spent in this SQLite file", {.idle = idle, .access = Access::ledger});
      add(names[1], "E", at[1], commands, "Refuse a run that would take the total past this (default: as opened)", {.needs = names[0]});
      add(names[2], "NAME", at[2], commands, "The data set to charge", {.needs = names[0]});
    };
    add_budget(kSend | kLocal | kBuild, {"ledger", "budget", "dataset"}, {AT(pieces.budget.ledger), AT(pieces.budget.epsilon), AT(pieces.budget.dataset)}, 0);
    const std::array<Target (*)(Settings&), 3> receivers = {AT(pieces.receiver_budget.ledger), AT(pieces.receiver_budget.epsilon), AT(pieces.receiver_budget.dataset)};
    add_budget(kReceive | kMatchers, {"ledger", "budget", "dataset"}, receivers, kFreeForReceiver);
    add_budget(kLocal, {"receiver-ledger", "receiver-budget", "receiver-dataset"}, receivers, kFreeForReceiver);
    add("job", "NAME", AT(pieces.job), kRuns | kBuild | kMatchers, "Record this name with the charge, and refuse a second run under it", {.idle = kFreeForJob});
    add("protocol", "NAME", AT(run.protocol), kRuns | kPlan, "The same for both parties", {.choices = "dh ot vole"});
    add("exact", "", AT(run.exact), kRuns | kPlan, "Classic PSI, with no noise; both parties must pass it");
    add("exact", "", AT(run.exact), kBuild, "No noise, and so no privacy for the index's people");
    add("exact", "", AT(run.exact), kMatchers, "Refuse an index that has noise");
    add("count-only", "", AT(run.count_only), kRuns | kPlan, "Noisy counts in place of rows: one, or a table if either party declares one; both must pass it");
    add("pad-to", "N|auto", AS(PadTo{&s.run}), kRuns | kPlan | kBuild | kMatchers,
        "Declare this many ids to hide the true size; auto adds a secret number, for epsilon 0.1");
    add("max-peer-size", "N", AT(run.max_peer_size), kRuns, "Refuse a peer that declares more ids, or adds over 1,000 decoys to them; in a table, more people");
    add("max-peer-size", "N", AT(run.max_peer_size), kMatchers, "Refuse an index of more ids");
    add("max-peer-size", "N", AT(run.max_peer_size), kOwners, "Refuse a request of more ids");
    add("expect-digest", "HEX", AT(digest), kMatch | kAsk, "Refuse any other index, and check the response with 64 more queries");
    add("partners", "FILE", AT(owner.partners), kOwners | kQuota, "The only receivers, with a key or name and a quota each, in TOML", {.access = kRead});
    add("quota", "FILE", AT(owner.quota), kOwners | kQuota, "Where queries are counted (default: beside the secret)", {.access = kWritten});
    add("max-queries", "N", AT(owner.max_queries), kOwners, "The most ids that may ever be tested under the secret");

    group = "Running";
    add("threads", "N", AT(run.engine.threads), kWorking | kBatchEngine, "Default: all permitted cores");
    add("memory-limit", "SIZE", AS(MemorySize{&s.run.memory_limit}), kWorking, "Spill to disk past this, such as 512M (default: 3/4 of memory)");
    add("temp-dir", "DIR", AT(run.temp_dir), kWorking, "For spill files (default: $TMPDIR or /tmp)", {.if_empty = kWarn});
    add("engine", "NAME", AT(run.engine.name), kMasking | kBatchEngine, "", {.choices = kEngineNames});
    add("devices", "N,N", AT(run.engine.devices), kMasking | kBatchEngine, "The GPUs to use (default: all)", {.idle = kCpuEngine, .if_empty = kWarn});
    add("state", "DIR", AT(run.state_dir), kRuns, "Keep what is needed to continue a broken run", {.if_empty = kWarn});
    add("report", "FILE", AT(report), kMasking | kCombine, "Write a JSON report; - for standard output",
        {.if_empty = kWarn, .access = kWritten, .formats = kJson, .interfaces = kNotPython});
    add("log", "FILE", AT(owner.log), kOwners, "Append who asked and who was refused, as JSON lines", {.access = kWritten});
    add("metrics", "HOST:PORT", AT(owner.metrics), kServe, "Serve /metrics for Prometheus, and /health");
    add("quiet", "", AT(quiet), kWorking, "Show no progress", {.if_empty = kWarn, .interfaces = kCommandLine});
    add("config", "FILE", AT(config), kWorking | kPlan | kQuota, "Options as `name = value` lines; the command line wins", {.access = kRead, .interfaces = kCommandLine});

    group = "Options";
    add("file", "FILE", AT(file), kKeygen, "The new key's file, made with mode 0600", {.is_needed = true, .by_place = kKeygen});
    add("file", "FILE", AT(file), kLedger, "The ledger", {.is_needed = true, .by_place = kLedger, .access = Access::ledger});
    add("open", "DATASET", AT(pieces.opening.dataset), kLedger, "Record this data set's terms, which no run can loosen; those that are not named stay");
    const Traits in_opening{.needs = "open"};
    add("budget", "E", AT(pieces.opening.budget), kLedger, "The most that all its runs, or all the partner's, may spend; it can only be lowered", in_opening);
    add("budget-delta", "D", AT(pieces.opening.budget_delta), kLedger, "The budget's delta, with which many runs cost far less than their sum", {.range = kBudgetDeltas, .needs = "open"});
    add("per", "PERIOD", AT(pieces.opening.per), kLedger, "The budget holds for each such period, in UTC", {.choices = "month quarter year", .needs = "open"});
    add("partner", "NAME", AT(pieces.opening.partner), kLedger, "The terms are this partner's; the data set then runs with its partners alone", in_opening);
    add("key", "FILE", AT(pieces.opening.key_file), kLedger, "The key that the partner connects with", {.needs = "partner", .access = kRead});
    add("peer-name", "NAME", AT(pieces.opening.peer_name), kLedger, "In place of that: a name in its certificate", {.needs = "partner"});
    add("close", "", AT(pieces.opening.closed), kLedger, "Refuse the partner from now on", {.needs = "partner"});
    add("allow", "KINDS", AT(pieces.opening.allow), kLedger, "What may be released: any of rows, count and table, between commas", in_opening);
    add("max-peer-classes", "N", AT(pieces.opening.max_peer_classes), kLedger, "Refuse a peer's table with more groups times levels", in_opening);
    add("seal", "", AT(seal), kLedger, "From now on, refuse any data set that was not opened");
    add("verify", "FILE", AT(pieces.reports), kLedger, "Check the ledger's chain, and that it has the charges of any reports that follow", {.if_empty = IfEmpty::accept, .access = kRead});
    add("html", "FILE", AT(html), kLedger, "Write a page for an auditor", {.access = kWritten, .formats = kHtml});
    add("csv", "", AT(csv), kLedger, "Print the charges as CSV", {.replaces = "json", .if_empty = kWarn, .interfaces = kCommandLine});
    add("test", "", AT(test), kEngines, "Check and time each engine and each GPU, for a report to share", {.if_empty = kWarn});
    add("engine", "NAME", AT(run.engine.name), kEngines, "With --test: only this one, which must pass", {.choices = kEngineNames, .needs = "test"});
    add("devices", "N,N", AT(run.engine.devices), kEngines, "With --test: only these GPUs", {.needs = "test", .idle = kCpuEngine});
    add("json", "", AT(json), kPlan | kCheck | kLedger | kEngines | kShow | kQuota | kReport, "Print JSON", {.if_empty = kWarn, .interfaces = kCommandLine});
    return rows;
  }();
  return all;
}
// clang-format on

#undef AS
#undef AT

}  // namespace dppsi::options
