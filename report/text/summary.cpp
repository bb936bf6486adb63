#include "report/text/text.hpp"

#include <fmt/core.h>

#include <sys/utsname.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <map>

#include "report/counted.hpp"
#include "report/text/lines.hpp"

namespace dppsi::summary {
namespace {

std::string warning_lines(const std::vector<std::string>& warnings) {
  std::string text;
  for (const std::string& warning : warnings) text += line("warning", warning);
  return text;
}

std::string budget_line(const std::optional<double>& spent) {
  return spent ? line("budget spent", fmt::format("{:g} so far", *spent)) : "";
}

std::string joined(const std::vector<std::string>& names) {
  std::string text;
  for (std::size_t i = 0; i < std::min<std::size_t>(names.size(), 12); ++i)
    text += (i == 0 ? "" : ", ") + names[i];
  return names.size() > 12 ? fmt::format("{}, ... ({} in all)", text, names.size()) : text;
}

std::string skipped_lines(const RowCounts& counts) {
  std::string text;
  for (const auto& [cause, count] : counts.placeholders)
    text += (text.empty() ? "" : ", ") + whole(count) + " " + cause;
  std::ranges::replace(text, '_', ' ');
  return (text.empty() ? "" : line("placeholders", text + "; skipped")) +
         (counts.skipped_files.empty() ? "" : line("skipped files", joined(counts.skipped_files)));
}

std::string ids_lines(const Report& report) {
  const RowCounts& counts = report.counts;
  return line("ids", fmt::format("{} distinct in {} rows; {} repeated, {} empty, {} invalid",
                                 whole(report.ids), whole(counts.rows), whole(counts.repeated),
                                 whole(counts.empty), whole(counts.invalid))) +
         skipped_lines(counts);
}

std::string senders_privacy_line(const std::optional<double>& epsilon) {
  return line("sender's privacy",
              epsilon ? fmt::format("epsilon = {:.4g} for each id; replacing one id costs 2 epsilon = {:.4g}",
                                    *epsilon, 2 * *epsilon)
                      : "none: an exact run reveals the overlap");
}

std::string padding_line(const Guarantees& privacy) {
  if (privacy.size_epsilon == 0) return "";
  return line("declared size", fmt::format("padded by a secret number, at epsilon = {:g}, delta = {:g}",
                                           privacy.size_epsilon, privacy.size_delta));
}

std::string machine_lines(const Report& report) {
  return line("engine",
              fmt::format("{}, {} thread{}{}", report.engine, report.threads, report.threads == 1 ? "" : "s",
                          report.engine_note.empty() ? "" : " (no GPU: " + report.engine_note + ")")) +
         (report.ladders.empty() ? "" : line("GPU's ladder", "reduces by " + joined(report.ladders))) +
         line("time", duration(report.seconds.at("total")) + (report.resumed ? ", resumed" : ""));
}

std::string counted_lines(const Report& report) {
  std::string text;
  for (const auto& [label, words] : report.counted ? in_words(*report.counted) : decltype(in_words({}))())
    text += line(label, words);
  return text + line("unit of privacy", report.privacy.unit);
}

std::string people_lines(const TableSummary& summary) {
  if (!summary.people) return "";
  const PeopleSummary& people = *summary.people;
  return "People\n" +
         (people.earliest.empty() ? "" : line("times", people.earliest + " to " + people.latest)) +
         line("rows in use", whole(people.rows_in_use)) + line("people", whole(people.people)) +
         line("shared values", whole(people.shared_values)) +
         line("entries", fmt::format("{} as a sender, and {} as a receiver; both before padding",
                                     whole(people.sender_entries), whole(people.receiver_entries)));
}

std::string common_lines(const Report& report) {
  const Guarantees& privacy = report.privacy;
  const bool has_index = !report.index_digest.empty();
  return (has_index ? line("index", report.index_digest) : line("protocol", report.protocol)) +
         ids_lines(report) + counted_lines(report) +
         (privacy.is_table
              ? line("sender's privacy",
                     fmt::format("epsilon = {:.4g}, delta = 1e-12, for the whole table and the list's length",
                                 privacy.sender_epsilon.value_or(0)))
              : senders_privacy_line(privacy.sender_epsilon)) +
         line("receiver's privacy",
              report.protocol != "dh"
                  ? "the messages show only that the list has " + whole(report.list_size) + " entries"
                  : fmt::format("epsilon = {:.4g}, delta = {:.4g}, from up to {} decoys{}",
                                privacy.receiver_epsilon, privacy.receiver_delta, whole(privacy.decoys),
                                privacy.is_table ? " in each cell" : "")) +
         padding_line(report.privacy) + machine_lines(report) +
         (report.evidence.run.empty()
              ? ""
              : line("run", report.evidence.run +
                                (report.evidence.peer.empty() ? "" : ", with " + report.evidence.peer))) +
         line("traffic",
              fmt::format("{} sent, {} received", bytes(report.bytes_sent), bytes(report.bytes_received))) +
         warning_lines(report.warnings);
}

std::string shape_lines(const TableSummary& summary) {
  std::string text;
  for (std::size_t i = 0; i < std::min(summary.counts.shapes.size(), summary.id_columns.size()); ++i) {
    std::vector<std::pair<std::uint64_t, std::string>> shapes;
    double total = 0;
    for (const auto& [name, count] : summary.counts.shapes[i])
      total += static_cast<double>(shapes.emplace_back(count, name).first);
    std::ranges::sort(shapes, std::greater());
    shapes.resize(std::min<std::size_t>(shapes.size(), 5));
    text += "Common shapes of " + summary.id_columns[i] + ", to compare with the peer's\n";
    for (const auto& [count, name] : shapes)
      text += line(fmt::format("{:.1f}%", 100 * static_cast<double>(count) / total), name);
  }
  return text;
}

std::string group_lines(const Estimates& estimates, const char* unit) {
  constexpr std::size_t kShown = 10;
  if (estimates.by.empty()) return "";
  std::vector<const GroupEstimate*> largest;
  largest.reserve(estimates.groups.size());
  for (const GroupEstimate& group : estimates.groups) largest.push_back(&group);
  const std::size_t shown = std::min(kShown, largest.size());
  std::ranges::partial_sort(
      largest, largest.begin() + static_cast<std::ptrdiff_t>(shown), std::greater(),
      [](const GroupEstimate* group) { return std::pair(group->overlap.value, group->ids); });
  std::string text = line(
      "groups",
      fmt::format("{} by {}{}", whole(largest.size()), joined(estimates.by),
                  shown < largest.size() ? "; the largest overlaps follow, and --estimates has all" : ""));
  for (const GroupEstimate* group : std::span(largest).first(shown)) {
    std::string figures =
        fmt::format("{} of {} {}", with_interval(group->overlap, Unit::people), whole(group->ids), unit);
    for (const auto& [name, sum] : group->sums)
      figures += fmt::format("; {} {}", name, with_interval(sum, Unit::amount));
    const std::string key = joined(group->key);
    text += line(fmt::format("  {:.60}", key.empty() ? "(empty)" : key), figures);
  }
  return text;
}

std::string combination_lines(const ReceiverReport& report) {
  const std::vector<RegionEstimate> regions = largest_regions(report.estimates, 10);
  std::string text =
      line("regions", regions.size() < report.estimates.regions.size()
                          ? "people by the matches that have them; the largest follow, and --report has all"
                          : "people by the matches that have them");
  for (const RegionEstimate& region : regions) {
    text +=
        line("  " + joined(region.matches) + (region.matches.size() < report.matches.size() ? " only" : ""),
             with_interval(region, Unit::people));
  }
  for (const CombinedMatch& match : report.matches) {
    text += line(
        "match " + match.name,
        fmt::format("{} on {}; yes for {:.3g}% of the sender's ids, and for {:.3g}% of others",
                    match.protocol, joined(match.id_columns), 100 * match.sample_rate * match.response.p_x,
                    100 * match.sample_rate * match.response.q));
  }
  return text +
         line("people", fmt::format("{} in {} rows; {} rows have no id", whole(report.ids),
                                    whole(report.counts.rows), whole(report.counts.empty))) +
         line("time", duration(report.seconds.at("total"))) + warning_lines(report.warnings);
}

}  // namespace

std::vector<RegionEstimate> largest_regions(const Estimates& estimates, std::size_t most) {
  std::vector<RegionEstimate> regions = estimates.regions;
  std::ranges::stable_sort(regions, std::greater(), &RegionEstimate::value);
  regions.resize(std::min(most, regions.size()));
  return regions;
}

std::string scaled(double value) {
  for (const char* prefix : {"", "k", "M", "G"}) {
    if (value < 999.5) return fmt::format("{:.3g} {}", value, prefix);
    value /= 1000;
  }
  return fmt::format("{:.1f} T", value);
}

std::string duration(double seconds) {
  if (seconds < 100) return fmt::format("{:.{}f} s", seconds, seconds < 10 ? 2 : 0);
  return seconds < 6000 ? fmt::format("{:.1f} min", seconds / 60) : fmt::format("{:.1f} h", seconds / 3600);
}

std::string wrapped(std::string_view text, std::size_t width) {
  const std::string indent(width < 60 ? 4 : line("", "").size() - 1, ' ');
  std::string lines;
  std::size_t column = 0;
  while (!text.empty()) {
    const std::size_t blanks = std::min(text.find_first_not_of(' '), text.size());
    const std::size_t end =
        text.starts_with('\n') ? 1 : std::min(text.find_first_of(" \n", blanks), text.size());
    std::string_view word = text.substr(0, end);  // with the blanks before it
    text.remove_prefix(end);
    if (word != "\n" && column > indent.size() && column + word.size() > width) {
      lines += "\n" + indent;
      column = indent.size();
      word.remove_prefix(blanks);
    }
    lines += word;
    column = word == "\n" ? 0 : column + word.size();
  }
  return lines;
}

std::string speed_advice(const Report& report) {
  if (report.protocol != "dh" || report.engine == "cuda" || report.privacy.count_only ||
      report.seconds.at("total") <= 10)
    return "";
  return line("faster",
              "on CPUs, --protocol ot or vole takes a small part of this time; both parties must pass it");
}

std::string describe(const SenderReport& report) {
  return "Sender\n" +
         (report.table ? line("table sent", fmt::format("{} by {} noisy counts; --report has them",
                                                        whole(report.table->rows.size()),
                                                        whole(report.table->rows[0].cells.size())))
          : report.protocol == "dh"
              ? line("matches seen",
                     whole(report.matches_seen) + ", with the receiver's secret number of decoys")
              : "") +
         budget_line(report.budget_spent) + common_lines(report);
}

std::string describe(const IndexInfo& info) {
  return "Index\n" + line("digest", info.digest) +
         line("binds the secret", info.binds_secret ? "yes" : "no") + line("declared ids", whole(info.size)) +
         line("size", fmt::format("{} in {} shard{}, format version {}", bytes(info.bytes),
                                  whole(info.shards), info.shards == 1 ? "" : "s", info.version)) +
         line("id rules",
              fmt::format("--id-type {}{}, {} id column{}", info.id_type, info.hash_ids ? " --hash-ids" : "",
                          info.id_columns, info.id_columns == 1 ? "" : "s")) +
         senders_privacy_line(info.epsilon) +
         line("answers", fmt::format("yes for {:.4g}% of its ids, and for {:.4g}% of others",
                                     100 * info.response.p_x, 100 * info.response.q));
}

std::string describe(const BuildReport& report) {
  return describe(report.index) + budget_line(report.budget_spent) + ids_lines(report) +
         padding_line(report.privacy) + machine_lines(report) + warning_lines(report.warnings);
}

std::string describe(const AnswerReport& report) {
  return "Answered\n" + line("index", report.index_digest) +
         line("requests", fmt::format("{}, of {} ids; {} refused", whole(report.requests),
                                      whole(report.queries), whole(report.refused))) +
         (report.queries_used
              ? line("queries used", whole(*report.queries_used) + " under this secret so far")
              : "") +
         line("engine", report.engine) + line("time", duration(report.seconds)) +
         warning_lines(report.warnings);
}

std::string describe(const QuotaReport& report) {
  const auto figures = [](const QuotaUse& use) {
    return fmt::format("{} used{}; {}", whole(use.used),
                       use.max_queries ? " of " + whole(*use.max_queries) : "",
                       !use.listed ? "no longer listed"
                       : use.left  ? whole(*use.left) + " left"
                                   : "no limit");
  };
  std::string text = "Queries\n" + line("index", report.index_digest) + line("total", figures(report.total));
  if (!report.partners.empty()) text += "Partners\n";
  for (const auto& [name, use] : report.partners) text += line(name, figures(use));
  return text;
}

std::string describe(const ReceiverReport& report) {
  if (report.awaits_response)
    return "Request written. Send it to the index's owner, and keep the state for `index finish`\n" +
           budget_line(report.budget_spent) + common_lines(report);
  const Estimates& estimates = report.estimates;
  if (estimates.shareable_overlap) {
    return "Receiver\n" +
           line("estimated overlap", with_interval(estimates.overlap, Unit::people) +
                                         "; keep this from the sender: it reveals your decoys") +
           line("shareable overlap", with_interval(*estimates.shareable_overlap, Unit::people) +
                                         "; this one may be shared with the sender") +
           describe_cells(estimates) + budget_line(report.budget_spent) + common_lines(report);
  }
  const bool is_combined = !report.matches.empty();
  std::string text = (is_combined ? "Combined: " + report.rule + " of the matches\n" : "Receiver\n") +
                     line("result", fmt::format("{} rows, {} {}", whole(report.result_rows),
                                                whole(report.result_ids), is_combined ? "people" : "ids")) +
                     line("estimated overlap", with_interval(estimates.overlap, Unit::people)) +
                     line("estimated precision", percent(estimates.precision)) +
                     line("expected recall", percent(estimates.recall));
  if (report.probes > 0) text += line("sender checked", fmt::format("by {} hidden points", report.probes));
  for (const auto& [name, sum] : estimates.sums) {
    text += line("sum of " + name, with_interval(sum, Unit::amount) + ", unbiased") +
            line("", shown(std::stod(sum.plain), unit_for(sum, Unit::amount)) +
                         " over the result's rows, which is biased");
    if (!sum.published) continue;
    text += line("", fmt::format("{} safe to publish at epsilon = {:.4g}; its noise is within {} (95%)",
                                 grouped(sum.published->value, 2), sum.published->epsilon,
                                 grouped(sum.published->noise, 2)));
  }
  text += group_lines(estimates, is_combined ? "people" : "ids");
  if (report.formulas_escaped > 0)
    text +=
        line("formulas escaped", whole(report.formulas_escaped) + " cells got an apostrophe; see --verbatim");
  return text +
         (is_combined ? combination_lines(report) : budget_line(report.budget_spent) + common_lines(report));
}

std::string describe(const TableSummary& summary) {
  const RowCounts& counts = summary.counts;
  std::string text =
      "Detected\n" + line("compression", summary.compression) + line("encoding", summary.encoding) +
      line("separator", summary.delimiter) +
      line("header", summary.header_line > 0 ? fmt::format("line {}", summary.header_line) : "none") +
      line("columns", joined(summary.columns)) + line("id", joined(summary.id_columns)) +
      (summary.phone_rules.empty() ? "" : line("phone rules", summary.phone_rules)) + "Counts\n" +
      line("rows", whole(counts.rows)) + line("distinct ids", whole(summary.ids)) +
      line("repeated ids", whole(counts.repeated)) + line("empty ids", whole(counts.empty)) +
      line("invalid ids", whole(counts.invalid)) + skipped_lines(counts) + people_lines(summary) +
      shape_lines(summary) + "Some ids, before and after normalising\n";
  for (const auto& [before, after] : summary.examples)
    text += fmt::format("  \"{:.100}\" -> \"{:.100}\"\n", visible(before), visible(after));
  for (const auto& [column, values] : summary.values) {
    constexpr std::size_t kShown = 100;
    text += fmt::format(
        "Values of {}, to review and declare as --groups; a rare one could give a person away\n", column);
    for (const auto& [value, rows] : std::span(values).first(std::min(kShown, values.size())))
      text += line(whole(rows) + (rows == 1 ? " row" : " rows"), value.empty() ? "(empty)" : value);
    if (values.size() > kShown)
      text += line("", fmt::format("and {} more; --json has all", whole(values.size() - kShown)));
  }
  return text;
}

std::string describe_machine() {
  const auto first_line = [](const char* path, std::string_view start) {
    std::ifstream file(path);
    std::string text;
    while (std::getline(file, text) && !text.starts_with(start)) continue;
    return text.starts_with(start) && start.size() + 2 < text.size() ? ", " + text.substr(text.find(':') + 2)
                                                                     : "";
  };
  utsname system{};
  uname(&system);
  return fmt::format("dppsi {} on {} {}{}{}\n", DPPSI_VERSION, system.sysname, system.machine,
                     first_line("/proc/cpuinfo", "model name"),
                     first_line("/proc/driver/nvidia/version", "NVRM version").substr(0, 80));
}

std::string describe(const std::vector<EngineInfo>& engines) {
  std::string text;
  bool chosen = engines.size() == 1;  // one that was named need not be the default
  for (const EngineInfo& engine : engines) {
    text += fmt::format("{:<9} {:<12} {}{}\n", engine.name, engine.available ? "available" : "unavailable",
                        engine.detail, engine.available && !chosen ? " (the default)" : "");
    chosen = chosen || engine.available;
    for (const EngineTest& test : engine.tests)
      text += fmt::format("  {:<6}  {:<26} {}\n", test.passed ? "ok" : "FAILED", test.name, test.detail);
  }
  return text;
}

}  // namespace dppsi::summary
