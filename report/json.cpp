// The JSON forms of the public structs. Their field names are a contract; see docs/reference/reports.md.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "dppsi/dppsi.hpp"
#include "report/figures.hpp"
#include "report/table_counts.hpp"

namespace dppsi {
namespace {

using Json = nlohmann::ordered_json;

// Column names come from users' files, and need not be valid UTF-8.
std::string dump(const Json& json, int indent = 2) {
  return printable_json(json.dump(indent, ' ', false, Json::error_handler_t::replace)) +
         (indent < 0 ? "" : "\n");
}

template <class Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

Json fields(const RowCounts& counts) {
  return {{"rows", counts.rows},
          {"repeated_ids", counts.repeated},
          {"empty_ids", counts.empty},
          {"invalid_ids", counts.invalid},
          {"ruined_ids", counts.ruined},
          {"placeholders", counts.placeholders},
          {"placeholder_amounts", counts.placeholder_amounts},
          {"skipped_files", counts.skipped_files}};
}

Json unless_empty(const std::string& text) {
  return text.empty() ? Json() : Json(text);
}

Json fields(const Evidence& evidence) {
  return {{"started", evidence.started},         {"finished", evidence.finished},
          {"version", evidence.version},         {"run", unless_empty(evidence.run)},
          {"peer", unless_empty(evidence.peer)}, {"input_digest", unless_empty(evidence.input_digest)},
          {"job", unless_empty(evidence.job)},   {"ledger_hash", unless_empty(evidence.ledger_hash)}};
}

Json fields(const Estimate& estimate) {
  return {{"value", estimate.value}, {"low", estimate.low}, {"high", estimate.high}};
}

// JSON has no NaN and no infinity, so those are null.
Json fields(const CellFigures& figures) {
  Json json;
  for (const FigureKind& figure : kFigures) {
    const Json::json_pointer place(figure.field);
    if (figure.for_each_sum != nullptr && figure.is_for_pairs) json[place] = Json::object();
    for (const auto& [name, value] : figure.values(figures))
      (figure.for_each_sum != nullptr ? json[place][name] : json[place]) = fields(value);
  }
  return json;
}

Json fields(const Cell& cell) {
  Json json = {{"sender_group", or_null(cell.sender_group)},
               {"receiver_group", or_null(cell.receiver_group)}};
  json.update(fields(static_cast<const CellFigures&>(cell)));
  json["shareable"] = fields(cell.shareable);
  return json;
}

Json fields(const Counted& counted) {
  return {{"period", counted.start.empty() ? Json() : Json{{"start", counted.start}, {"end", counted.end}}},
          {"window", unless_empty(counted.window)},
          {"tick", unless_empty(counted.tick)},
          {"sender_credit", unless_empty(counted.sender_credit)},
          {"receiver_credit", unless_empty(counted.receiver_credit)},
          {"keys", counted.keys}};
}

Json fields(const SeriesPart& part) {
  Json json = {{"start", part.start},
               {"end", unless_empty(part.end)},
               {"run", unless_empty(part.run)},
               {"epsilon", or_null(part.epsilon)},
               {"receiver_epsilon", part.receiver_epsilon},
               {"exposed", fields(part.estimates.exposed.value())}};
  for (const Cell& margin : part.estimates.margins) json["margins"].push_back(fields(margin));
  for (const Cell& cell : part.estimates.cells) json["cells"].push_back(fields(cell));
  return json;
}

Json fields(const Accuracy& accuracy) {
  return {{"epsilon", or_null(accuracy.epsilon)},
          {"precision", or_null(accuracy.precision)},
          {"recall", accuracy.recall},
          {"result_size", accuracy.result_size},
          {"overlap_error", accuracy.overlap_error}};
}

Json fields(const std::optional<RunPlan>& run) {
  if (!run) return {};
  Json json = fields(static_cast<const Accuracy&>(*run));
  json.update({{"p_x", run->response.p_x}, {"q", run->response.q}, {"traffic_bytes", run->traffic_bytes}});
  return json;
}

Json fields(const Report& report, const char* role) {
  const Guarantees& privacy = report.privacy;
  Json json = {{"role", role},
               {"protocol", report.protocol},
               {"engine", report.engine},
               {"engine_note", report.engine_note},
               {"ladders", report.ladders},
               {"threads", report.threads},
               {"ids", report.ids}};
  json.update(fields(report.counts));
  json.update({{"list_size", report.list_size},
               {"peer_list_size", report.peer_list_size},
               {"bytes_sent", report.bytes_sent},
               {"bytes_received", report.bytes_received},
               {"bytes_spilled", report.bytes_spilled},
               {"resumed", report.resumed},
               {"connections", report.connections},
               {"reconnections", report.reconnections},
               {"seconds", report.seconds},
               {"privacy",
                {{"exact", !privacy.sender_epsilon},
                 {"epsilon", or_null(privacy.sender_epsilon)},
                 {"p_x", privacy.response.p_x},
                 {"q", privacy.response.q},
                 {"receiver_epsilon", privacy.receiver_epsilon},
                 {"delta", privacy.receiver_delta},
                 {"decoys", privacy.decoys},
                 {"count_only", privacy.count_only},
                 {"table", privacy.is_table},
                 {"size_epsilon", privacy.size_epsilon},
                 {"size_delta", privacy.size_delta},
                 {"unit", privacy.unit}}},
               {"warnings", report.warnings}});
  json.update(fields(report.evidence));
  if (report.counted) json["counted"] = fields(*report.counted);
  if (!report.index_digest.empty()) json["index_digest"] = report.index_digest;
  return json;
}

Json fields(const SenderReport& report) {
  Json json = fields(report, "sender");
  if (report.protocol == "dh" && !report.table) json["matches_seen"] = report.matches_seen;
  for (const SentTable::Row& row : report.table ? report.table->rows : std::vector<SentTable::Row>())
    json["table"].push_back({{"group", or_null(row.group)},
                             {"level", or_null(row.level)},
                             {"length", row.length},
                             {"cells", row.cells}});
  if (report.table && !report.table->sizes.empty()) json["sizes"] = report.table->sizes;
  json["budget_spent"] = or_null(report.budget_spent);
  return json;
}

Json fields(const IndexInfo& info) {
  return {
      {"digest", info.digest},         {"version", info.version},          {"size", info.size},
      {"bytes", info.bytes},           {"exact", !info.epsilon},           {"epsilon", or_null(info.epsilon)},
      {"delta", info.delta},           {"p_x", info.response.p_x},         {"q", info.response.q},
      {"value_bits", info.value_bits}, {"yes_values", info.yes_values},    {"shards", info.shards},
      {"columns", info.columns},       {"id_type", info.id_type},          {"hash_ids", info.hash_ids},
      {"id_columns", info.id_columns}, {"binds_secret", info.binds_secret}};
}

Json fields_of_combination(const ReceiverReport& report) {
  Json json = {{"role", "receiver"},       {"protocol", report.protocol}, {"rule", report.rule},
               {"matches", Json::array()}, {"threads", report.threads},   {"ids", report.ids}};
  for (const CombinedMatch& match : report.matches) {
    json["matches"].push_back({{"name", match.name},
                               {"protocol", match.protocol},
                               {"source", match.source},
                               {"id_columns", match.id_columns},
                               {"p_x", match.response.p_x},
                               {"q", match.response.q},
                               {"sample_rate", match.sample_rate}});
  }
  json.update(fields(report.counts));
  json.update(
      {{"bytes_spilled", report.bytes_spilled}, {"seconds", report.seconds}, {"warnings", report.warnings}});
  json.update(fields(report.evidence));
  return json;
}

Json fields(const ReceiverReport& report) {
  const bool is_combined = !report.matches.empty();
  Json json = is_combined ? fields_of_combination(report) : fields(report, "receiver");
  if (!is_combined) json["budget_spent"] = or_null(report.budget_spent);
  if (report.protocol == "index")
    json.update({{"probes", report.probes}, {"binds_secret", report.binds_secret}});
  if (report.awaits_response) return json;
  Json sums = Json::object();
  for (const auto& [name, sum] : report.estimates.sums) {
    Json& entry = sums[name] = fields(sum);
    entry.update(
        {{"plain", Json::parse(sum.plain)}, {"plain_exact", sum.plain}, {"empty_cells", sum.empty_cells}});
    if (sum.published)
      entry["published"] = {{"value", sum.published->value},
                            {"epsilon", sum.published->epsilon},
                            {"noise", sum.published->noise}};
  }
  if (!is_combined) json["privacy"]["sample_rate"] = report.sample_rate;
  json.update({{"result_ids", report.result_ids},
               {"result_rows", report.result_rows},
               {"formulas_escaped", report.formulas_escaped}});
  json["estimates"] = {{"overlap", fields(report.estimates.overlap)},
                       {"precision", or_null(report.estimates.precision)},
                       {"recall", report.estimates.recall},
                       {"sums", sums},
                       {"by", report.estimates.by},
                       {"groups", Json::array()}};
  for (const RegionEstimate& region : report.estimates.regions) {
    json["estimates"]["regions"].push_back({{"matches", region.matches}});
    json["estimates"]["regions"].back().update(fields(region));
  }
  if (const std::optional<Estimate>& shareable = report.estimates.shareable_overlap) {
    json["estimates"]["shareable_overlap"] = fields(*shareable);
    json["estimates"]["recall"] = nullptr;
  }
  if (const Estimates& estimates = report.estimates; !estimates.cells.empty()) {
    json["estimates"].update({{"sender_by", estimates.sender_by},
                              {"baseline", estimates.baseline.empty() ? Json() : Json(estimates.baseline)}});
    if (estimates.exposed) json["estimates"]["exposed"] = fields(*estimates.exposed);
    for (const Cell& margin : estimates.margins) json["estimates"]["margins"].push_back(fields(margin));
    json["estimates"]["cells"] = Json::array();
    if (estimates.table_counts) json["estimates"]["table_counts"] = stored_form(*estimates.table_counts);
  }
  return json;
}

void append_line(std::string& text, const Cell& cell) {
  text += dump(fields(cell), -1);
}

// There may be millions of groups, so they are written straight into the text.
void append_line(std::string& text, const GroupEstimate& group) {
  const auto quoted = [](const std::string& value) {
    const bool plain =
        std::ranges::all_of(value, [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; });
    return plain ? '"' + value + '"' : dump(Json(value), -1);
  };
  const auto out = std::back_inserter(text);
  const auto open_estimate = [&](const Estimate& estimate) {
    fmt::format_to(out, R"({{"value": {}, "low": {}, "high": {})", estimate.value, estimate.low,
                   estimate.high);
  };
  text += "{\"key\": [";
  for (const std::string& value : group.key)
    text.append(&value == group.key.data() ? "" : ", ") += quoted(value);
  fmt::format_to(out, R"(], "ids": {}, "overlap": )", group.ids);
  open_estimate(group.overlap);
  text += R"(}, "sums": {)";
  for (const char* joint = ""; const auto& [name, sum] : group.sums) {
    text.append(std::exchange(joint, ", ")).append(quoted(name)) += ": ";
    open_estimate(sum);
    fmt::format_to(out, R"(, "plain": {0}, "plain_exact": "{0}"}})", sum.plain);
  }
  text += "}}";
}

// Fills the last list of that name, a line for each. No text of a user's can look like its place, since its
// quotes are escaped.
template <class Item>
void write_with(const Json& json, std::string_view place, const std::vector<Item>& items,
                const TextSink& sink) {
  std::string text = dump(json);
  if (items.empty()) return sink(text);
  const std::size_t at = text.rfind(place) + place.size();
  const std::string end = text.substr(at);
  text.resize(at);
  for (const Item& item : items) {
    append_line(text.append(&item == items.data() ? "\n      " : ",\n      "), item);
    if (text.size() > 1 << 20) sink(std::exchange(text, {}));
  }
  sink(text.append("\n    ") += end);
}

void write_with_estimates(const Json& json, const Estimates& estimates, const TextSink& sink) {
  estimates.cells.empty() ? write_with(json, "\"groups\": [", estimates.groups, sink)
                          : write_with(json, "\"cells\": [", estimates.cells, sink);
}

std::string whole_json(const auto&... reports) {
  std::string text;
  write_json(reports..., [&](std::string_view piece) { text += piece; });
  return text;
}

}  // namespace

void write_json(const ReceiverReport& report, const TextSink& sink) {
  write_with_estimates(fields(report), report.estimates, sink);
}

void write_json(const SenderReport& sender, const ReceiverReport& receiver, const TextSink& sink) {
  write_with_estimates({{"sender", fields(sender)}, {"receiver", fields(receiver)}}, receiver.estimates,
                       sink);
}

std::string to_json(const SenderReport& report) {
  return dump(fields(report));
}

std::string to_json(const ReceiverReport& report) {
  return whole_json(report);
}

std::string to_json(const SenderReport& sender, const ReceiverReport& receiver) {
  return whole_json(sender, receiver);
}

std::string to_json(const Series& series) {
  const Estimates& total = series.total.estimates;
  Json json = {{"verdict", series.verdict},
               {"shareable", series.shareable},
               {"fresh_holdout", series.fresh_holdout},
               {"counted", fields(series.counted)},
               {"unit", unless_empty(series.unit)},
               {"peers", series.peers},
               {"sender_by", total.sender_by},
               {"by", total.by},
               {"baseline", unless_empty(total.baseline)},
               {"main_sum", unless_empty(series.main_sum)},
               {"notes", series.notes},
               {"cautions", series.cautions},
               {"warnings", series.warnings},
               {"total", fields(series.total)}};
  for (const SeriesPart& part : series.periods) json["periods"].push_back(fields(part));
  return dump(json);
}

std::string to_json(const IndexInfo& info) {
  return dump(fields(info));
}

std::string to_json(const BuildReport& report) {
  Json json = fields(report, "index");
  json["index"] = fields(report.index);
  json["budget_spent"] = or_null(report.budget_spent);
  return dump(json);
}

std::string to_json(const AnswerReport& report) {
  Json json = {{"role", "index"},
               {"index_digest", report.index_digest},
               {"engine", report.engine},
               {"requests", report.requests},
               {"refused", report.refused},
               {"queries", report.queries},
               {"queries_used", report.queries_used ? Json(*report.queries_used) : Json()},
               {"seconds", {{"total", report.seconds}}},
               {"warnings", report.warnings}};
  json.update(fields(report.evidence));
  return dump(json);
}

std::string to_json(const QuotaReport& report) {
  const auto figures = [](const QuotaUse& use) -> Json {
    return {{"used", use.used},
            {"max_queries", use.max_queries ? Json(*use.max_queries) : Json()},
            {"left", use.left ? Json(*use.left) : Json()}};
  };
  Json partners = Json::object();
  for (const auto& [name, use] : report.partners) (partners[name] = figures(use))["listed"] = use.listed;
  return dump(
      {{"index_digest", report.index_digest}, {"total", figures(report.total)}, {"partners", partners}});
}

std::string to_json(const Plan& plan) {
  Json json = fields(plan);
  json.update({{"replacement_epsilon", plan.epsilon ? Json(2 * *plan.epsilon) : Json()},
               {"p_x", plan.response.p_x},
               {"q", plan.response.q},
               {"decoys", plan.decoys},
               {"sample_cap", plan.sample_cap},
               {"sender_list_size", plan.sender_list_size},
               {"receiver_list_size", plan.receiver_list_size},
               {"traffic_bytes", plan.traffic_bytes},
               {"paper_min_overlap", or_null(plan.paper_min_overlap)},
               {"paper_epsilon", or_null(plan.paper_epsilon)},
               {"exact_sampling_epsilon", or_null(plan.exact_sampling_epsilon)}});
  if (plan.shareable_overlap_error) json["shareable_overlap_error"] = *plan.shareable_overlap_error;
  json.update({{"protocol", plan.protocol},
               {"dh", fields(plan.dh)},
               {"ot", fields(plan.ot)},
               {"vole", fields(plan.vole)}});
  Json& index = json["index"];
  if (plan.index) {
    index = fields(*plan.index);
    index.update({{"p_x", plan.index->response.p_x},
                  {"q", plan.index->response.q},
                  {"bytes", plan.index->bytes},
                  {"traffic_bytes", plan.index->traffic_bytes}});
  }
  if (const std::optional<TablePlan>& table = plan.table) {
    const auto errors = [](const std::optional<CellError>& error) {
      return error ? Json{{"private", error->own}, {"shareable", error->shareable}} : Json();
    };
    json["table"] = {{"sender_classes", table->sender_classes},
                     {"receiver_classes", table->receiver_classes},
                     {"decoys", table->decoys},
                     {"cell_overlap", table->cell_overlap},
                     {"cell_error", errors(table->cell)},
                     {"sum_error", errors(table->sum)},
                     {"sender_sum_error", errors(table->sender_sum)},
                     {"size_error", table->size_error},
                     {"sender_entries", table->sender_entries},
                     {"receiver_entries", table->receiver_entries}};
    if (const std::optional<LeastLift>& lift = table->least_lift)
      json["table"]["least_lift"] = {{"one_run", lift->one_run},
                                     {"all_runs", lift->all_runs},
                                     {"all_runs_fresh_holdout", lift->all_runs_fresh}};
  }
  for (const ModePlan& mode : plan.modes) {
    json["modes"][mode.mode] = fields(mode);
    json["modes"][mode.mode]["traffic_bytes"] = mode.traffic_bytes;
  }
  json.update({{"recommended", plan.recommended},
               {"commands", plan.commands},
               {"opening", unless_empty(plan.opening)},
               {"budget_spent", plan.budget_spent},
               {"advice", plan.advice}});
  for (const Accuracy& row : plan.by_epsilon) json["by_epsilon"].push_back(fields(row));
  return dump(json);
}

std::string to_json(const TableSummary& summary) {
  Json json = {{"compression", summary.compression},
               {"encoding", summary.encoding},
               {"delimiter", summary.delimiter},
               {"header_line", summary.header_line},
               {"columns", summary.columns},
               {"id_columns", summary.id_columns},
               {"ids", summary.ids}};
  json.update(fields(summary.counts));
  json["shapes"] = summary.counts.shapes;
  if (!summary.phone_rules.empty()) json["phone_rules"] = summary.phone_rules;
  json["examples"] = Json::array();
  for (const auto& [value, id] : summary.examples) json["examples"].push_back({{"value", value}, {"id", id}});
  for (const auto& [column, values] : summary.values) {
    Json& listed = json["by"][column] = Json::array();
    for (const auto& [value, rows] : values) listed.push_back({{"value", value}, {"rows", rows}});
  }
  if (const std::optional<PeopleSummary>& people = summary.people) {
    if (!people->earliest.empty())
      json["times"] = {{"earliest", people->earliest}, {"latest", people->latest}};
    json.update({{"rows_in_use", people->rows_in_use},
                 {"people", people->people},
                 {"shared_values", people->shared_values},
                 {"entries", {{"sender", people->sender_entries}, {"receiver", people->receiver_entries}}}});
  }
  json["warnings"] = summary.warnings;
  return dump(json);
}

std::string to_json(const std::vector<EngineInfo>& engines) {
  Json json = Json::array();
  for (const EngineInfo& engine : engines) {
    json.push_back({{"name", engine.name}, {"available", engine.available}, {"detail", engine.detail}});
    for (const EngineTest& test : engine.tests)
      json.back()["tests"].push_back({{"name", test.name}, {"passed", test.passed}, {"detail", test.detail}});
  }
  return dump(json);
}

std::string to_json(const std::vector<LedgerEntry>& entries) {
  Json json = Json::array();
  for (const LedgerEntry& entry : entries) {
    json.push_back({{"time", entry.time},
                    {"dataset", entry.dataset},
                    {"epsilon", entry.epsilon},
                    {"budget", entry.budget},
                    {"peer_list_size", entry.peer_list_size},
                    {"role", entry.role},
                    {"delta", entry.delta},
                    {"total_delta", entry.total_delta},
                    {"true_size", entry.true_size ? Json(*entry.true_size) : Json()},
                    {"job", unless_empty(entry.job)},
                    {"run", unless_empty(entry.run)},
                    {"peer", unless_empty(entry.peer)},
                    {"partner", unless_empty(entry.partner)},
                    {"unit", unless_empty(entry.unit)},
                    {"released", unless_empty(entry.released)},
                    {"hash", entry.hash}});
  }
  return dump(json);
}

}  // namespace dppsi
