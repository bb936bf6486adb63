// Attribution over people and their events, beside the engine's own rate; and several keys beside a plain
// count.
#include <fmt/compile.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <random>

#include "bench/child.hpp"
#include "bench/null_engine.hpp"
#include "bench/run.hpp"

namespace dppsi::bench {
namespace {

constexpr std::int64_t kWeekStart = 1772409600;  // of 2026-W10
constexpr std::int64_t kWeekSeconds = 7 * 86400;

void add_person(std::string& text, std::uint64_t person, std::uint64_t number) {
  fmt::format_to(std::back_inserter(text), FMT_COMPILE("p{},{},{},"), person, customer_id(number),
                 447000000000 + number);
}

// Two buyers in three saw an ad. Returns how many of them bought within a week of one, by whole hours.
double write_events(const Workspace& workspace, const Settings& settings, std::uint64_t people,
                    std::uint64_t buyers) {
  std::mt19937_64 source(1);  // NOLINT(cert-msc51-cpp): the same files each time
  const auto hour_of = [](std::uint64_t buyer) { return static_cast<std::int64_t>(buyer % 168); };
  double credited = 0;
  write_lines(workspace.path("sender.csv"), "person,email,phone,at,campaign\n", people,
              [&](std::string& text, std::uint64_t person) {
                bool is_eligible = settings.impressions == 0;
                for (unsigned i = 0; i < std::max(settings.impressions, 1U); ++i) {
                  const std::int64_t time = static_cast<std::int64_t>(source() % (2 * kWeekSeconds));
                  add_person(text, person, person);
                  fmt::format_to(std::back_inserter(text), FMT_COMPILE("{},c{}\n"),
                                 kWeekStart - kWeekSeconds + time, source() % 3);
                  is_eligible =
                      is_eligible || (time / 3600 >= hour_of(person) && time / 3600 <= hour_of(person) + 168);
                }
                credited += is_eligible && person < buyers && person % 3 != 0 ? 1 : 0;
              });
  write_lines(workspace.path("receiver.csv"), "person,email,phone,at,net\n", buyers,
              [&](std::string& text, std::uint64_t buyer) {
                add_person(text, buyer, buyer % 3 != 0 ? buyer : people + buyer);
                fmt::format_to(std::back_inserter(text), FMT_COMPILE("{},{}\n"),
                               kWeekStart + 3600 * hour_of(buyer), buyer % 199);
              });
  return credited;
}

// With no keys, it is a plain count.
RunCost time_attribution(const Workspace& workspace, const Settings& settings, unsigned keys, double truth) {
  const bool has_window = keys > 0 && settings.impressions > 0;
  RunOptions run{.engine = {settings.engines.empty() ? "auto" : settings.engines[0], {}, settings.threads[0]},
                 .memory_limit = settings.memory_limit,
                 .temp_dir = settings.temp_dir,
                 .count_only = true};
  if (keys > 1) run.people = {"person", {{"phone", "integer"}}};
  if (has_window) run.people = {"person", run.people.or_ids, "at", "", "", "2026-W10", "7d"};
  Seams seams;
  if (run.engine.name == "none") seams.make_engine = make_null_engine;
  const std::string address = free_address();
  const Clock::time_point start = Clock::now();
  Child sending(workspace.path("sender.out"), [&] {
    Sender sender = detail::Access::sender(
        {.run = run,
         .measure = has_window ? std::optional(Measure{{"campaign"}, {{"c0", "c1", "c2"}}}) : std::nullopt},
        seams);
    sender.use_table({{workspace.path("sender.csv")}, {"email"}});
    return to_json(sender.run(*network_channel({.listen = address, .key_file = workspace.path("key")})));
  });
  Child receiving(workspace.path("receiver.out"), [&] {
    Receiver receiver = detail::Access::receiver(
        {.run = run,
         .measure =
             keys > 0 ? std::optional(Measure{.sum = "net", .levels = {0, 25, 50, 100, 200}}) : std::nullopt},
        seams);
    receiver.use_table({{workspace.path("receiver.csv")}, {"email"}});
    const Estimate overlap =
        receiver.run(*network_channel({.connect = address, .key_file = workspace.path("key")}))
            .report.estimates.overlap;
    require(std::abs(overlap.value - truth) <= 3 * (overlap.high - overlap.value) + 5,
            "the overlap is far outside its interval");
    return std::string();
  });
  const Child::Outcome outcomes[] = {sending.wait(), receiving.wait()};
  const auto report = nlohmann::json::parse(outcomes[0].text);
  RunCost cost{report["engine"], seconds_since(start),
               report["bytes_sent"].get<double>() + report["bytes_received"].get<double>()};
  cost.list_entries = report["list_size"].get<double>() + report["peer_list_size"].get<double>();
  cost.sender = {.cpu_seconds = outcomes[0].cpu_seconds, .peak_bytes = outcomes[0].peak_bytes};
  cost.receiver = {.cpu_seconds = outcomes[1].cpu_seconds, .peak_bytes = outcomes[1].peak_bytes};
  return cost;
}

// An entry is masked by one party and tagged by the other. In a child, since runs fork afterwards.
double engines_entries_per_second(const Workspace& workspace, const std::string& name) {
  Child timing(workspace.path("rate.out"), [&] {
    const Workers workers(usable_threads(0));
    std::string ignored;
    const std::unique_ptr<Engine> engine = choose_engine({name}, workers, ignored);
    MessageBatch ids;
    for (std::size_t i = 0; i < std::max<std::size_t>(8 * engine->capacity(), 1 << 16); ++i)
      ids.add(range_bytes(customer_id(i)));
    std::vector<curve::Point> points(ids.size());
    std::vector<curve::Tag> tags(ids.size());
    const Key secret = Key::random();
    // A turn is short, and a slow one would flatter the run, so the best counts.
    double least = HUGE_VAL;
    for (int turn = 0; turn < 5; ++turn) {
      const Clock::time_point start = Clock::now();
      engine->mask_ids(secret.scalar(), ids, points.data());
      engine->tag_points(secret.scalar(), points.data(), points.size(), tags.data());
      least = std::min(least, seconds_since(start));
    }
    return std::to_string(static_cast<double>(ids.size()) / least);
  });
  return std::stod(timing.wait().text);
}

}  // namespace

std::vector<Row> run_attribute(const Settings& settings) {
  const std::uint64_t buyers =
      settings.buyers.value_or(settings.impressions == 0 ? settings.people : settings.people / 20);
  const Workspace workspace(settings.temp_dir, {0, 1, 0});
  const double truth = write_events(workspace, settings, settings.people, buyers);
  Samples samples;
  std::string engine;
  for (unsigned repeat = 0; repeat < settings.repeats; ++repeat) {
    const RunCost cost = time_attribution(workspace, settings, settings.keys, truth);
    engine = cost.engine;
    samples.add("seconds", cost.seconds);
    samples.add("entries", cost.list_entries);
    samples.add("traffic_mb", cost.traffic_bytes / 1e6);
    samples.add("cpu_us_per_entry",
                (cost.sender.cpu_seconds + cost.receiver.cpu_seconds) / cost.list_entries * 1e6);
    samples.add("sender_peak_mib", cost.sender.peak_bytes / kMiB);
    samples.add("receiver_peak_mib", cost.receiver.peak_bytes / kMiB);
    if (engine != "none")
      samples.add("share_of_engine_rate",
                  cost.list_entries / cost.seconds / engines_entries_per_second(workspace, engine));
    if (settings.impressions == 0)
      samples.add("times_plain_count",
                  cost.seconds / time_attribution(workspace, settings, 0, truth).seconds);
  }
  Row row = {{"engine", engine},
             {"people", static_cast<double>(settings.people)},
             {"impressions", static_cast<double>(settings.impressions)},
             {"buyers", static_cast<double>(buyers)},
             {"keys", static_cast<double>(settings.keys)}};
  samples.append_to(row);
  return {row};
}

}  // namespace dppsi::bench
